import type { Step } from "../../protocol/episode.ts";
import { Random } from "../../protocol/random.ts";
import type { Reading, Robot } from "../robot/robot.ts";
import { Commander } from "./commander.ts";
import { Controls } from "./controls.ts";
import type { LoadedPolicy, Proposal } from "./loaded-policy.ts";
import { Outlet } from "./outlet.ts";
import { PolicySlot } from "./policy-slot.ts";

/** What the policies make of one observation. `policy` is undefined if none runs here. */
export type Advice = { readonly policy?: LoadedPolicy; readonly proposal?: Proposal; readonly shadow?: Step["shadow"] };

/** Turns one observation into one command, from whoever the station says is driving. */
export class Pilot {
  readonly policies = new PolicySlot();
  readonly commander: Commander;
  readonly controls: Controls;
  readonly outlet: Outlet;
  /** The policy on the robot's runner drives, and not ours. */
  onboard = false;
  /** A candidate whose actions are logged and shown, and never sent. */
  shadow: LoadedPolicy | undefined;
  readonly #robot: Robot;
  readonly #random: Random;

  constructor(robot: Robot, seed: string | number) {
    this.#robot = robot;
    this.#random = new Random(seed, "exploration");
    this.commander = new Commander(robot.task);
    this.controls = new Controls(robot.task, this.commander);
    this.outlet = new Outlet(robot, this.commander);
  }

  get hasPolicy(): boolean {
    return this.onboard || this.policies.current !== undefined;
  }

  async advise({ observation }: Reading): Promise<Advice> {
    const [policy, candidate] = [this.onboard ? undefined : this.policies.current, this.shadow];
    // Both begin now: a policy that is swapped out waits only for the runs that it knows of.
    const [proposal, shadowed] = await Promise.all([
      policy?.propose(observation),
      candidate?.propose(observation).catch(() => undefined),
    ]);
    const isShown = candidate && shadowed?.action.every(Number.isFinite);
    return {
      policy,
      proposal,
      shadow: isShown && shadowed ? { policy: candidate.card.id, action: shadowed.action } : undefined,
    };
  }

  /** Limits and sends. What is thrown holds the robot. */
  act(driver: Step["driver"], reading: Reading, advice: Advice, explore: boolean): Omit<Step, "time"> {
    const { policy, proposal, shadow } = advice;
    const measured = this.#robot.measured();
    const { axes, wish } =
      driver === "policy" && policy && proposal
        ? { axes: null, wish: explore ? policy.explore(proposal, this.#random) : proposal.action }
        : this.controls.take(measured);
    if (wish.some((value) => value !== undefined && !Number.isFinite(value)))
      throw new Error("The policy gave an action that is not a finite number.");
    const command = this.commander.limit(wish, reading.position);
    if (!this.outlet.send(command)) throw new Error("The link to the robot is stalled, and a command was dropped.");
    return {
      observation: reading.observation,
      proposal: proposal?.action.every(Number.isFinite) ? proposal.action : null,
      input: axes,
      action: this.commander.asAction(command, measured),
      driver: axes ? "human" : "policy",
      policy: policy?.card.id ?? null,
      reward: this.#robot.reward,
      ...(proposal?.doubt !== undefined && { doubt: proposal.doubt }),
      ...(shadow && { shadow }),
    };
  }

  /** Has the runner take one step of its own policy, and logs what it saw and did. */
  async actOnboard({ shadow }: Advice): Promise<Omit<Step, "time">> {
    const { guard, reward } = this.#robot;
    if (!guard) throw new Error("This robot has no runner.");
    const step = await guard.step(this.commander.speed);
    // A takeover goes on from there.
    this.commander.adopt(step.action);
    return { ...step, input: null, driver: "policy", reward, ...(shadow && { shadow }) };
  }

  async dispose(): Promise<void> {
    await Promise.all([this.policies.dispose(), this.shadow?.dispose()]);
  }
}
