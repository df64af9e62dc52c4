import { existsSync } from "node:fs";
import { mkdir, readFile, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { InputError, messageOf } from "../../protocol/errors.ts";
import { isActive, type Job, JOB_VERSION, jobSchema } from "../../protocol/jobs.ts";
import type { Warn } from "./episode-store.ts";
import { listFolder, readStored, replaceFile, toJson } from "./files.ts";
import { holderSchema, identify, isOfFolder, isRunning, LEASE_MS } from "./process-identity.ts";

const JOB_FILE = "job.json";
const PROCESS_FILE = ".process";
const CANCEL_FILE = ".cancel";

/** The jobs in runs/. Files are all that a job shares with the app, so either can go on without the other. */
export class JobStore {
  readonly #folder: string;
  readonly #warn: Warn;
  readonly #reported = new Set<string>();

  constructor(folder: string, warn: Warn) {
    this.#folder = folder;
    this.#warn = warn;
  }

  /** Oldest first. */
  async list(): Promise<Job[]> {
    const jobs: Job[] = [];
    for (const id of await listFolder(this.#folder)) {
      if (!existsSync(join(this.#folder, id, JOB_FILE)) || this.#reported.has(id)) continue;
      await this.read(id).then(
        (job) => jobs.push(job),
        (error: unknown) => {
          this.#reported.add(id);
          this.#warn(`Job ${id} is skipped. ${messageOf(error)}`);
        },
      );
    }
    return jobs.sort((a, b) => a.createdAt.localeCompare(b.createdAt));
  }

  async read(id: string): Promise<Job> {
    const job = await this.#stored(id);
    if (!isActive(job) || (await this.#isAtWork(id))) return job;
    // It may have finished just now.
    const last = await this.#stored(id);
    return isActive(last) ? { ...last, state: "interrupted", secondsLeft: null } : last;
  }

  write(job: Job): Promise<void> {
    return replaceFile(this.#path(job.id, JOB_FILE), toJson(job));
  }

  /** Names the process that answers for the job from now on. */
  async assign(id: string, pid: number): Promise<void> {
    await mkdir(this.#path(id, ""), { recursive: true });
    await replaceFile(this.#path(id, PROCESS_FILE), JSON.stringify(await identify(pid, this.#folder)));
  }

  /** A file, because Windows has no signal that lets a process save its work first. */
  setCancelled(id: string, cancelled: boolean): Promise<void> {
    const path = this.#path(id, CANCEL_FILE);
    return cancelled ? writeFile(path, "") : rm(path, { force: true });
  }

  isCancelled(id: string): boolean {
    return existsSync(this.#path(id, CANCEL_FILE));
  }

  async #stored(id: string): Promise<Job> {
    const job = await readStored(this.#path(id, JOB_FILE), jobSchema, JOB_VERSION);
    if (!job) throw new InputError(`There is no job "${id}".`);
    return { ...job, id };
  }

  async #isAtWork(id: string): Promise<boolean> {
    const writtenAtMs = async (name: string): Promise<number> => (await stat(this.#path(id, name))).mtimeMs;
    try {
      const { data: holder } = holderSchema.safeParse(JSON.parse(await readFile(this.#path(id, PROCESS_FILE), "utf8")));
      const running = holder && (await isRunning(holder, await writtenAtMs(PROCESS_FILE)));
      if (holder && running !== undefined) return running && (await isOfFolder(holder, this.#folder));
      // On another computer, or under a later release, its reports are the only sign of life.
      return Date.now() - (await writtenAtMs(JOB_FILE)) < LEASE_MS;
    } catch {
      return false;
    }
  }

  #path(id: string, name: string): string {
    if (!/^[\w-]+$/.test(id)) throw new InputError(`There is no job "${id}".`);
    return join(this.#folder, id, name);
  }
}
