/** Policies that the Data screen brings in. Each is converted in a process of its own, which then gives its memory back. */
import { basename, join } from "node:path";
import type { PolicyPreview } from "../../../protocol/bases.ts";
import { InputError } from "../../../protocol/errors.ts";
import type { PolicyRequest } from "../../../protocol/transfer.ts";
import { originOf } from "../../foreign/origins.ts";
import { LearnerProcess } from "../../training/learner-process.ts";
import { listFolder } from "../../workspace/files.ts";
import type { Workspace } from "../../workspace/workspace.ts";
import type { Uploads } from "./uploads.ts";

export class PolicyImports {
  readonly #workspace: Workspace;
  readonly #uploads: Uploads;
  readonly #running = new Set<LearnerProcess>();

  constructor(workspace: Workspace, uploads: Uploads) {
    this.#workspace = workspace;
    this.#uploads = uploads;
  }

  async preview({ from, options }: PolicyRequest): Promise<PolicyPreview> {
    const { source, name } = await this.#find(from);
    return this.#inProcess((learner) => learner.call("previewPolicy", this.#workspace.task, source, options, name));
  }

  async import({ from, options }: PolicyRequest): Promise<string> {
    const { source, name } = await this.#find(from);
    const id = await this.#inProcess((learner) =>
      learner.call("importPolicy", this.#workspace.folder, source, options, name),
    );
    if ("batch" in from) await this.#uploads.drop(from.batch);
    return id;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#running].map((learner) => learner.close()));
  }

  async #inProcess<T>(work: (learner: LearnerProcess) => Promise<T>): Promise<T> {
    const learner = new LearnerProcess(this.#workspace.warn);
    this.#running.add(learner);
    try {
      return await work(learner);
    } finally {
      this.#running.delete(learner);
      await learner.close();
    }
  }

  /** The files themselves may be a checkpoint's, or one of them, or of those in one folder, is the policy. */
  async #find(from: PolicyRequest["from"]): Promise<{ source: string; name: string }> {
    if ("address" in from) return { source: from.address, name: from.address };
    for (let folder = this.#uploads.folderOf(from.batch), name = "That"; ;) {
      if (await originOf(folder)) return { source: folder, name };
      const paths = (await listFolder(folder).catch(() => [])).map((each) => join(folder, each));
      const origins = await Promise.all(paths.map(originOf));
      const loadable = paths.filter((_, at) => origins[at] && origins[at].kind !== "pickle");
      const [found, rival] = loadable.length > 0 ? loadable : paths.filter((_, at) => origins[at]);
      if (rival)
        throw new InputError(
          `These files hold several policies, such as ${basename(found!)} and ${basename(rival)}. Choose one.`,
        );
      if (found) return { source: found, name: basename(found) };
      if (paths.length !== 1) throw new InputError("There is no policy among these files. Choose them again.");
      [folder, name] = [paths[0]!, basename(paths[0]!)];
    }
  }
}
