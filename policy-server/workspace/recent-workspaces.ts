/** Which workspaces were open, and with which robot. It is not in the workspaces, which are shared, because it holds tokens. */
import { mkdir } from "node:fs/promises";
import { join, resolve } from "node:path";
import { z } from "zod";
import { messageOf } from "../../protocol/errors.ts";
import type { Warn } from "./episode-store.ts";
import { readStored, replaceStored } from "./files.ts";

const HOME_FILE = "home.json";
const HOME_VERSION = 1;
const MOST_REMEMBERED = 100;
const OWNER_ONLY = 0o600;

const recentSchema = z.object({
  folder: z.string(),
  openedAt: z.string(),
  robot: z.string().optional(),
  guard: z.object({ url: z.string(), token: z.string() }).optional(),
  remote: z.object({ url: z.string(), token: z.string() }).optional(),
});
const homeSchema = z.object({ recent: z.array(recentSchema) });
export type Recent = z.infer<typeof recentSchema>;

export class RecentWorkspaces {
  /** The last opened comes first. */
  list: readonly Recent[];
  readonly #home: string | undefined;
  readonly #warn: Warn;

  /** Without a `home` folder, nothing outlasts the process. */
  static async open(home: string | undefined, warn: Warn): Promise<RecentWorkspaces> {
    const stored = home
      ? await readStored(join(home, HOME_FILE), homeSchema, HOME_VERSION).catch((error: unknown) => {
          warn(`${messageOf(error)} The workspaces are whole, but their robots' addresses are forgotten.`);
        })
      : undefined;
    return new RecentWorkspaces(home, stored?.recent ?? [], warn);
  }

  private constructor(home: string | undefined, list: readonly Recent[], warn: Warn) {
    [this.#home, this.list, this.#warn] = [home, list, warn];
  }

  of(folder: string): Recent | undefined {
    return this.list.find((recent) => recent.folder === resolve(folder));
  }

  async note(folder: string, addresses: Pick<Recent, "robot" | "guard" | "remote">): Promise<void> {
    const recent = { folder: resolve(folder), openedAt: new Date().toISOString(), ...addresses };
    this.list = [recent, ...this.list.filter((other) => other.folder !== recent.folder)].slice(0, MOST_REMEMBERED);
    if (!this.#home) return;
    try {
      await mkdir(this.#home, { recursive: true });
      await replaceStored(join(this.#home, HOME_FILE), { recent: this.list }, homeSchema, HOME_VERSION, OWNER_ONLY);
    } catch (error) {
      this.#warn(`This workspace will not be remembered: ${messageOf(error).replace(/\.$/, "")}.`);
    }
  }
}
