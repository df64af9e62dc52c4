/** The end of a run that may have taken hours, on a disk that may have filled meanwhile. */
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { codeOf, messageOf } from "../../protocol/errors.ts";
import type { PolicyCard } from "../../protocol/policy.ts";
import { isDiskFull } from "../workspace/disk-space.ts";
import { PolicyStore } from "../workspace/policy-store.ts";
import type { Trainer } from "./trainer.ts";

const RETRY_MS = 2000;

/** If the workspace cannot take the version, it is saved in the temporary folder. If that is full too, this waits for room. */
export async function publishLast(trainer: Trainer, signal: AbortSignal): Promise<PolicyCard> {
  const { workspace } = trainer;
  for (let attempt = 0; ; attempt++) {
    try {
      return await trainer.publish();
    } catch (error) {
      if (!codeOf(error)) throw error;
      const cause = isDiskFull(error) ? `its disk is full (${codeOf(error)})` : messageOf(error);
      const fault = `The policy cannot be saved in the workspace: ${cause}.`;
      const aside = await saveAside(trainer).catch(() => undefined);
      if (aside) {
        const home = join(workspace.folder, "policies", await workspace.policies.nextId());
        throw new Error(`${fault} It is kept in ${aside}. Once that is put right, move that folder to ${home}.`, {
          cause: error,
        });
      }
      if (signal.aborted || !isDiskFull(error)) throw new Error(fault, { cause: error });
      if (attempt === 0) workspace.warn(`${fault} Free some space, and it is saved then. Ctrl-C gives it up.`);
      await setTimeout(RETRY_MS, undefined, { signal }).catch(() => undefined);
    }
  }
}

async function saveAside(trainer: Trainer): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "reins-policy-"));
  try {
    return join(folder, (await trainer.saveTo(new PolicyStore(folder, trainer.workspace.warn))).id);
  } catch (error) {
    await rm(folder, { recursive: true, force: true });
    throw error;
  }
}
