import { InputError } from "../../protocol/errors.ts";
import type { GuardState } from "../../protocol/guard.ts";
import type { OperatorMessage, ServerMessage } from "../../protocol/messages.ts";
import type { PolicyParts } from "../../protocol/policy.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import type { Station } from "../control/station.ts";
import { askRunner, deployPolicy } from "../deploy/remote.ts";
import type { Workspace } from "../workspace/workspace.ts";

export type DeploymentMessage = Extract<
  OperatorMessage,
  { type: "deploy" | "rollBackRunner" | "runAlone" | "useOnboard" | "shadow" }
>;

const isLarge = ({ model, baseModel = model }: PolicyParts): boolean => "path" in baseModel;

/** What the operator does with the robot's runner, and with candidates for it. */
export async function handleDeployment(
  message: DeploymentMessage,
  station: Station,
  workspace: Workspace,
): Promise<ServerMessage | void> {
  const { selector, robot } = station;
  if (message.type === "shadow") {
    const loaded =
      message.id === null
        ? undefined
        : await PolicyRuntime.load(await workspace.policies.readParts(message.id), workspace.task);
    const before = selector.shadow;
    selector.shadow = loaded;
    await before?.dispose();
    return selector.loadEncoders();
  }
  const { guard } = robot;
  if (!guard) throw new InputError("No runner is connected. Start one on the robot with --listen, and connect to it.");
  const deployed = (state: GuardState): ServerMessage => ({ type: "deployed", state });
  switch (message.type) {
    case "deploy":
      // Joining, hashing and encoding it would hold up the control loop.
      if (station.running && isLarge(await workspace.policies.readParts(message.id)))
        throw new InputError("Pause first: this policy is too large to send while the robot runs.");
      return deployed(await deployPolicy(guard.address, await workspace.takePolicy(message.id, "exported")));
    case "rollBackRunner":
      return deployed(await askRunner(guard.address, { type: "rollBack" }));
    case "useOnboard":
      if (station.running) throw new InputError("Pause first: whose policy drives cannot change within an episode.");
      selector.onboard = message.onboard;
      return;
    case "runAlone":
      return station.leaveToRunner();
  }
}
