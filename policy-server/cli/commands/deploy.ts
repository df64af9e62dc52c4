import type { GuardState } from "../../../protocol/guard.ts";
import { InputError } from "../../../protocol/errors.ts";
import { askRunner, deployPolicy } from "../../deploy/remote.ts";
import { Workspace } from "../../workspace/workspace.ts";
import { type GuardFlags, guardAddress } from "../addresses.ts";
import type { JsonFlag } from "../options.ts";
import { confirmMotion, warnOfGuesses } from "../questions.ts";
import { print, table, warn } from "../terminal.ts";

type DeployFlags = JsonFlag &
  GuardFlags & {
    readonly workspace?: string;
    readonly policy: string;
    readonly rollBack?: boolean;
    readonly status?: boolean;
    readonly yes?: boolean;
  };

export async function deploy(flags: DeployFlags): Promise<void> {
  const address = (await guardAddress(flags))!;
  if (!flags.workspace && !flags.rollBack && !flags.status)
    throw new InputError("Name the --workspace whose policy to send, or give --roll-back or --status.");
  const policy =
    flags.workspace && (await (await Workspace.open(flags.workspace, warn)).takePolicy(flags.policy, "exported"));
  if (policy) warnOfGuesses(policy.card.task);
  let state: GuardState = await askRunner(address);
  // A runner that drives alone takes the change up at its next episode.
  if (!flags.status && state.mode === "alone" && !flags.yes) await confirmMotion(address.url);
  if (flags.rollBack) state = await askRunner(address, { type: "rollBack" });
  else if (policy) state = await deployPolicy(address, policy);
  const rows = (["policy", "pending", "previous"] as const).map((role) => [
    role,
    state[role]?.id ?? "-",
    state[role]?.sha256 ?? "",
  ]);
  print(flags, state, table([["mode", state.mode, state.cause ?? ""], ...rows]));
}
