import { existsSync } from "node:fs";
import { mkdir, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { InputError, LaterVersionError, messageOf } from "../../protocol/errors.ts";
import { readEpisodeSummary } from "./episode-reader.ts";
import { readHeader } from "./episode-repair.ts";
import type { Warn } from "./episode-store.ts";
import { FEEDBACK_FILE, FeedbackLog } from "./feedback-log.ts";
import { listFolder, syncFolder, unlessMissing } from "./files.ts";
import { newId } from "./ids.ts";

const STAGED = ".importing-";
const COMMITTED = ".imported-";

/**
 * Adds many episodes and their feedback, all or none. They are written to a folder of their own, and one rename of
 * that folder decides it. Whoever opens the workspace next finishes moving them in.
 */
export class Arrivals {
  readonly #folder: string;
  readonly #feedback: FeedbackLog;
  readonly #warn: Warn;

  constructor(folder: string, feedback: FeedbackLog, warn: Warn) {
    this.#folder = folder;
    this.#feedback = feedback;
    this.#warn = warn;
  }

  /** `write` puts episode files and a feedback log in the folder that it is given. */
  async add(write: (staging: string) => Promise<void>): Promise<void> {
    const id = newId();
    const [staging, committed] = [join(this.#folder, STAGED + id), join(this.#folder, COMMITTED + id)];
    await mkdir(staging);
    try {
      await write(staging);
      await syncFolder(staging);
      await rename(staging, committed);
    } catch (error) {
      await remove(staging);
      throw error;
    }
    await syncFolder(this.#folder);
    await this.#moveIn(committed);
  }

  /** Any process may do this, and several at once. */
  async finishInterrupted(): Promise<void> {
    for (const path of await this.#named(COMMITTED)) {
      await this.#moveIn(path).then(
        () => this.#warn("An import was interrupted at its very end, and has now been completed."),
        (error: unknown) => this.#warn(`The import in ${path} cannot be completed: ${messageOf(error)}.`),
      );
    }
  }

  /** Only for the holder of the workspace's lock, since nobody else is importing then. */
  async removeUnfinished(): Promise<void> {
    for (const path of await this.#named(STAGED)) {
      await remove(path);
      this.#warn("An import was interrupted, and added nothing. Import the data again.");
    }
  }

  async #moveIn(from: string): Promise<void> {
    // Feedback first, so that no learner meets an episode without its marks.
    const staged = new FeedbackLog(join(from, FEEDBACK_FILE), (message) => {
      // The folder is about to be removed, so no line may be passed over.
      throw new InputError(message.replace(/\. That line is skipped\.$/, ""));
    });
    await this.#feedback.appendMissing(await staged.read());
    const episodes = join(this.#folder, "episodes");
    await mkdir(episodes, { recursive: true });
    for (const name of (await listFolder(from)).filter((name) => name.endsWith(".mcap"))) {
      if (await makeWayFor(join(episodes, name))) await unlessMissing(rename(join(from, name), join(episodes, name)));
    }
    await syncFolder(episodes);
    await remove(from);
  }

  async #named(prefix: string): Promise<string[]> {
    const names = (await listFolder(this.#folder)).filter((name) => name.startsWith(prefix));
    return names.sort().map((name) => join(this.#folder, name));
  }
}

/** An episode that cannot be read arrives as a new one. A damaged file is set aside for it, and one of a later format stays. */
async function makeWayFor(path: string): Promise<boolean> {
  if (!existsSync(path) || (await unlessMissing(readEpisodeSummary(path)))) return true;
  if ((await readHeader(path).catch((error: unknown) => error)) instanceof LaterVersionError) return false;
  await unlessMissing(rename(path, `${path}.${newId()}.damaged`));
  return true;
}

function remove(path: string): Promise<void> {
  return rm(path, { recursive: true, force: true, maxRetries: 5 });
}
