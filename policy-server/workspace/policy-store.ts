import { existsSync } from "node:fs";
import { mkdir, readFile, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { z } from "zod";
import { InputError, messageOf } from "../../protocol/errors.ts";
import {
  IMPORTED,
  LATEST_POLICY_VERSION,
  type ModelFile,
  type Policy,
  type PolicyCard,
  policyCardSchema,
  type PolicyParts,
} from "../../protocol/policy.ts";
import { sha256Of } from "../engine/sha256.ts";
import type { Warn } from "./episode-store.ts";
import { listFolder, readStored, syncFolder, toJson, unlessMissing, writeDurably } from "./files.ts";
import { newId } from "./ids.ts";

export const MODEL_FILE = "policy.onnx";
export const CARD_FILE = "policy.json";
export const CHECKPOINT_FILE = "checkpoint.bin";
const ASSESSOR_FILE = "assessor.onnx";
const DATA_FILE = "data.json";
const DATA_VERSION = 1;
const STAGING = ".publishing";
const ABANDONED_AFTER_MS = 3_600_000;
/** An imported file beyond this is read only by the process that runs it. */
const MOST_READ_BYTES = 8 << 20;

export const episodeListSchema = z.object({ episodes: z.array(z.string()) });

const idOf = (number: number): string => `v${String(number).padStart(4, "0")}`;
export const numberOf = (id: string): number => Number(id.replace(/^v/, ""));

/** Reads a policy from its folder in a workspace, or from a bundle. An editor is joined to its base, unless that is a server. */
export async function readPolicyFolder(folder: string): Promise<Policy> {
  return wholePolicy(await readPartsIn(folder));
}

export async function readPartsIn(folder: string): Promise<PolicyParts> {
  const card = await readCard(folder);
  const model = card.server ? new Uint8Array() : await modelFileIn(folder, card.method === IMPORTED);
  const { frozen, base = "" } = card;
  if (!frozen || frozen.joined || frozen.server) return { card, model };
  const beside = join(dirname(resolve(folder)), basename(base));
  if (!existsSync(join(beside, MODEL_FILE)))
    throw new InputError(
      `${card.id} edits ${base}, and ${join(beside, MODEL_FILE)} is missing. To move a policy, export it.`,
    );
  return { card, model, baseModel: await modelFileIn(beside, true) };
}

async function modelFileIn(folder: string, mayStayOnDisk: boolean): Promise<ModelFile> {
  const path = resolve(folder, MODEL_FILE);
  const found = await unlessMissing(stat(path));
  if (!found) throw new InputError(`${folder} has no ${MODEL_FILE}. Export the policy again.`);
  return mayStayOnDisk && found.size > MOST_READ_BYTES ? { path } : readFile(path);
}

async function wholePolicy({ card, model: file, baseModel }: PolicyParts): Promise<Policy> {
  const bytesOf = async (given: ModelFile): Promise<Uint8Array> => ("path" in given ? readFile(given.path) : given);
  const policy = { card, model: await bytesOf(file) };
  if (!baseModel) return policy;
  const base = await bytesOf(baseModel);
  // The joined file gets a new hash, which would vouch for any damage.
  requireIntact(policy);
  if (sha256Of(base) !== card.frozen?.sha256) throw damaged(card.base!, MODEL_FILE);
  return (await import("../engine/edited-file.ts")).joinEdited(policy, base);
}

export async function readCard(folder: string): Promise<PolicyCard> {
  const card = await readStored(join(folder, CARD_FILE), policyCardSchema, LATEST_POLICY_VERSION);
  if (!card) throw new InputError(`${folder} has no ${CARD_FILE}. Name a folder that \`reins export\` made.`);
  return card;
}

export async function writePolicyFolder(folder: string, { card, model }: Policy): Promise<void> {
  await mkdir(folder, { recursive: true });
  await Promise.all([
    writeDurably(join(folder, MODEL_FILE), model),
    writeDurably(join(folder, CARD_FILE), toJson(card)),
  ]);
}

/** For a model that is run without the checks of one that drives. */
export function requireIntact({ card, model }: Policy): void {
  if (!card.server && sha256Of(model) !== card.sha256) throw damaged(card.id, MODEL_FILE);
}

function damaged(id: string, file: string): InputError {
  return new InputError(`The ${file} of ${id} is damaged: it is not the file that ${CARD_FILE} describes.`);
}

/** The policies/ folder: numbered versions that never change once published. */
export class PolicyStore {
  readonly #folder: string;
  readonly #warn: Warn;
  /** Null for one that has been reported as unreadable. */
  readonly #cards = new Map<string, PolicyCard | null>();

  readonly #best: () => Promise<string | undefined>;

  /** `best` names the version that has done best, if any has succeeded. */
  constructor(folder: string, warn: Warn, best = (): Promise<string | undefined> => Promise.resolve(undefined)) {
    this.#best = best;
    this.#folder = folder;
    this.#warn = warn;
  }

  /** Oldest first. */
  async ids(): Promise<string[]> {
    return (await listFolder(this.#folder))
      .filter((name) => /^v\d+$/.test(name))
      .sort((a, b) => numberOf(a) - numberOf(b));
  }

  async cards(): Promise<PolicyCard[]> {
    const ids = await this.ids();
    for (const id of ids.filter((id) => !this.#cards.has(id))) await this.#cardOf(id);
    return ids.flatMap((id) => this.#cards.get(id) ?? []);
  }

  /** `name` is "latest", "best", or a version as v0012, v12 or 12. The policy stands alone, as in a bundle. */
  async read(name: string): Promise<Policy> {
    return wholePolicy(await this.readParts(name));
  }

  /** Enough to run it, and quick however large its base is. */
  async readParts(name: string): Promise<PolicyParts> {
    const id = await this.#idOf(name);
    const parts = await readPartsIn(join(this.#folder, id));
    return { ...parts, card: { ...parts.card, id } };
  }

  async card(name: string): Promise<PolicyCard> {
    return (await this.readParts(name)).card;
  }

  async #idOf(name: string): Promise<string> {
    const ids = await this.ids();
    if (ids.length === 0)
      throw new InputError("This workspace has no policy yet. Teach in the app, or run `reins train`.");
    const best = name === "best" ? await this.#best() : undefined;
    const id =
      name === "latest" || name === "best"
        ? (best ?? (await this.#newestReadable(ids)) ?? ids.at(-1))
        : ids.find((candidate) => /^v?\d+$/.test(name) && numberOf(candidate) === numberOf(name));
    if (!id) {
      const fate = numberOf(name) > 0 && numberOf(name) < numberOf(ids.at(-1)!) ? " It may have been thinned out." : "";
      throw new InputError(
        `There is no policy "${name}".${fate} Choose from ${ids[0]} to ${ids.at(-1)}, or latest, or best.`,
      );
    }
    return id;
  }

  readCheckpoint(id: string): Promise<Uint8Array | undefined> {
    return unlessMissing(readFile(join(this.#folder, id, CHECKPOINT_FILE)));
  }

  async readAssessor(id: string): Promise<Uint8Array | undefined> {
    const bytes = await unlessMissing(readFile(join(this.#folder, id, ASSESSOR_FILE)));
    const wanted = bytes && (this.#cards.get(id) ?? (await this.#cardOf(id)))?.assessorSha256;
    if (wanted && sha256Of(bytes) !== wanted) throw damaged(id, ASSESSOR_FILE);
    return bytes;
  }

  /** The ids of the episodes that a version learned from, if it says. */
  async readEpisodes(id: string): Promise<string[] | undefined> {
    return (await readStored(join(this.#folder, id, DATA_FILE), episodeListSchema, DATA_VERSION))?.episodes;
  }

  /** The version appears whole or not at all. Jobs publish beside the live learner, and each gets its own number. */
  async publish(
    draft: Omit<PolicyCard, "id">,
    model: Uint8Array,
    checkpoint: Uint8Array | undefined,
    { assessor, episodes }: { readonly assessor?: Uint8Array; readonly episodes?: readonly string[] } = {},
  ): Promise<PolicyCard> {
    await this.#sweepStaging();
    const staging = join(this.#folder, `${STAGING}-${newId()}`);
    const files = {
      [MODEL_FILE]: draft.server ? undefined : model,
      [CHECKPOINT_FILE]: checkpoint,
      [ASSESSOR_FILE]: assessor,
      [DATA_FILE]: episodes && toJson({ version: DATA_VERSION, episodes }),
    };
    try {
      await mkdir(staging, { recursive: true });
      for (const [name, data] of Object.entries(files)) if (data) await writeDurably(join(staging, name), data);
      return await this.#number(staging, { ...draft, assessorSha256: assessor && sha256Of(assessor) });
    } catch (error) {
      // On a full disk it would take the room that the next attempt needs.
      await rm(staging, { recursive: true, force: true }).catch(() => undefined);
      throw error;
    }
  }

  async nextId(): Promise<string> {
    return idOf(numberOf((await this.ids()).at(-1) ?? "0") + 1);
  }

  /** The version goes whole or not at all. */
  async remove(id: string): Promise<void> {
    const bin = join(this.#folder, `${STAGING}-${newId()}`);
    await unlessMissing(rename(join(this.#folder, id), bin));
    this.#cards.delete(id);
    await rm(bin, { recursive: true, force: true });
  }

  async #number(staging: string, draft: Omit<PolicyCard, "id">): Promise<PolicyCard> {
    for (;;) {
      const card = { ...draft, id: await this.nextId() };
      await writeDurably(join(staging, CARD_FILE), toJson(card));
      try {
        await rename(staging, join(this.#folder, card.id));
        await syncFolder(this.#folder);
        this.#cards.set(card.id, card);
        return card;
      } catch (error) {
        if (!(await this.ids()).includes(card.id)) throw error;
      }
    }
  }

  async #cardOf(id: string): Promise<PolicyCard | null> {
    const folder = join(this.#folder, id);
    const card = await readCard(folder).then(
      (found) => ({ ...found, id }),
      (error: unknown) => {
        // Another process may have thinned it out just now.
        if (existsSync(folder)) this.#warn(`Policy ${id} is skipped. ${messageOf(error)}`);
        return null;
      },
    );
    this.#cards.set(id, card);
    return card;
  }

  async #newestReadable(ids: readonly string[]): Promise<string | undefined> {
    for (const id of ids.toReversed())
      if (this.#cards.has(id) ? this.#cards.get(id) : await this.#cardOf(id)) return id;
    return undefined;
  }

  /** Removes what a process that died while publishing left behind. */
  async #sweepStaging(): Promise<void> {
    for (const name of (await listFolder(this.#folder)).filter((name) => name.startsWith(STAGING))) {
      const path = join(this.#folder, name);
      const changedMs = (await unlessMissing(stat(path)))?.mtimeMs ?? Infinity;
      if (Date.now() - changedMs > ABANDONED_AFTER_MS) await rm(path, { recursive: true, force: true });
    }
  }
}
