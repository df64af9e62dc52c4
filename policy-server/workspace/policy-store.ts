import { mkdir, readFile, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { type Policy, POLICY_VERSION, type PolicyCard, policyCardSchema } from "../../protocol/policy.ts";
import type { Warn } from "./episode-store.ts";
import { listFolder, readStored, toJson, unlessMissing, writeDurably } from "./files.ts";

export const MODEL_FILE = "policy.onnx";
export const CARD_FILE = "policy.json";
const CHECKPOINT_FILE = "checkpoint.bin";

const idOf = (number: number): string => `v${String(number).padStart(4, "0")}`;
const numberOf = (id: string): number => Number(id.replace(/^v/, ""));

/** Reads a policy from its folder in a workspace, or from a bundle. */
export async function readPolicyFolder(folder: string): Promise<Policy> {
  const card = await readCard(folder);
  const model = await unlessMissing(readFile(join(folder, MODEL_FILE)));
  if (!model) throw new InputError(`${folder} has no ${MODEL_FILE}. Export the policy again.`);
  return { card, model };
}

async function readCard(folder: string): Promise<PolicyCard> {
  const card = await readStored(join(folder, CARD_FILE), policyCardSchema, POLICY_VERSION);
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

/** The policies/ folder: numbered versions that never change once published. */
export class PolicyStore {
  readonly #folder: string;
  readonly #warn: Warn;

  constructor(folder: string, warn: Warn) {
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
    const cards: PolicyCard[] = [];
    for (const id of await this.ids()) {
      await readCard(join(this.#folder, id)).then(
        (card) => cards.push({ ...card, id }),
        (error: unknown) => this.#warn(`Policy ${id} is skipped. ${messageOf(error)}`),
      );
    }
    return cards;
  }

  /** `name` is "latest", or a version as v0012, v12 or 12. */
  async read(name: string): Promise<Policy> {
    const ids = await this.ids();
    if (ids.length === 0)
      throw new InputError("This workspace has no policy yet. Teach in the app, or run `reins train`.");
    const id =
      name === "latest"
        ? ids.at(-1)
        : ids.find((candidate) => /^v?\d+$/.test(name) && numberOf(candidate) === numberOf(name));
    if (!id) throw new InputError(`There is no policy "${name}". Choose from ${ids[0]} to ${ids.at(-1)}, or latest.`);
    const { card, model } = await readPolicyFolder(join(this.#folder, id));
    return { card: { ...card, id }, model };
  }

  readCheckpoint(id: string): Promise<Uint8Array | undefined> {
    return unlessMissing(readFile(join(this.#folder, id, CHECKPOINT_FILE)));
  }

  /** The version appears whole or not at all. */
  async publish(draft: Omit<PolicyCard, "id">, model: Uint8Array, checkpoint: Uint8Array): Promise<PolicyCard> {
    const card = { ...draft, id: idOf(numberOf((await this.ids()).at(-1) ?? "0") + 1) };
    const staging = join(this.#folder, ".publishing");
    await rm(staging, { recursive: true, force: true });
    await writePolicyFolder(staging, { card, model });
    await writeDurably(join(staging, CHECKPOINT_FILE), checkpoint);
    await rename(staging, join(this.#folder, card.id));
    return card;
  }
}
