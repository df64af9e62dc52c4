import type { Step } from "../../protocol/episode.ts";
import { Random } from "../../protocol/random.ts";
import type { Reading, Robot } from "../robot/robot.ts";
import { CommandLimiter } from "./command-limiter.ts";
import { Controls } from "./controls.ts";
import type { LoadedPolicy, Proposal } from "../policy/loaded-policy.ts";
import { DROPPED, CommandSink } from "./command-sink.ts";
import { PolicySlot } from "./policy-slot.ts";

/** The share of its speed that a robot gets until the operator has seen it move, and raises this. */
export const NEW_ROBOT_SPEED = 0.25;
const DETECTION = { threshold: 0.8, ticks: 2 };

/** What the policies make of one observation. `policy` is undefined if none runs here. */
export type Advice = { readonly policy?: LoadedPolicy; readonly proposal?: Proposal; readonly shadow?: Step["shadow"] };

/** Turns one observation into one command, from whoever the station says is driving. */
export class ActionSelector {
  readonly policies = new PolicySlot();
  readonly limiter: CommandLimiter;
  readonly controls: Controls;
  readonly sink: CommandSink;
  /** The policy on the robot's runner drives, and not ours. */
  onboard = false;
  /** A candidate whose actions are logged and shown, and never sent. */
  shadow: LoadedPolicy | undefined;
  /** Says when the task is done. */
  detector: LoadedPolicy | undefined;
  readonly #robot: Robot;
  readonly #random: Random;
  #ticksDone = 0;

  constructor(robot: Robot, seed: string | number) {
    this.#robot = robot;
    this.#random = new Random(seed, "exploration");
    this.limiter = new CommandLimiter(robot.task);
    this.controls = new Controls(robot.task, this.limiter);
    this.sink = new CommandSink(robot, this.limiter);
  }

  get hasPolicy(): boolean {
    return this.onboard || this.policies.current !== undefined;
  }

  /** Resolves once the cameras give the features that the policies need. */
  async loadEncoders(): Promise<void> {
    for (const policy of [this.policies.current, this.policies.pending, this.shadow, this.detector])
      if (policy?.card.encoder) await this.#robot.cameraClient?.useEncoder(policy.card.encoder, policy.bytes);
  }

  async advise(reading: Reading): Promise<Advice> {
    const [policy, candidate] = [this.onboard ? undefined : this.policies.current, this.shadow];
    // Both begin now: a policy that is swapped out waits only for the runs that it knows of.
    const [proposal, shadowed] = await Promise.all([
      propose(policy, reading),
      propose(candidate, reading).catch(() => undefined),
    ]);
    const isShown = candidate && shadowed?.action.every(Number.isFinite);
    return {
      policy,
      proposal,
      shadow: isShown && shadowed ? { policy: candidate.card.id, action: shadowed.action } : undefined,
    };
  }

  /** Whether the detector has been sure for long enough. An episode's first steps may still show the last one's end. */
  async seesSuccess(reading: Reading, step: number): Promise<boolean> {
    const { success = 0 } = (await propose(this.detector, reading)) ?? {};
    this.#ticksDone = success > DETECTION.threshold && step >= DETECTION.ticks ? this.#ticksDone + 1 : 0;
    return this.#ticksDone >= DETECTION.ticks;
  }

  /** Limits and sends. What is thrown holds the robot. */
  act(driver: Step["driver"], reading: Reading, advice: Advice, explore: boolean): Omit<Step, "time"> {
    const { policy, proposal, shadow } = advice;
    if (driver === "policy" && !proposal) throw new Error("The policy has no features of the newest camera frames.");
    const measured = this.#robot.measured();
    const { axes, wish } =
      driver === "policy" && policy && proposal
        ? { axes: null, wish: explore ? policy.explore(proposal, this.#random) : proposal.action }
        : this.controls.take(measured);
    if (wish.some((value) => value !== undefined && !Number.isFinite(value)))
      throw new Error("The policy gave an action that is not a finite number.");
    const command = this.limiter.limit(wish, reading.position);
    if (!this.sink.send(command)) throw new Error(DROPPED);
    return {
      observation: reading.observation,
      ...(reading.readouts && { readouts: reading.readouts }),
      proposal: proposal?.action.every(Number.isFinite) ? proposal.action : null,
      input: axes,
      action: this.limiter.asAction(command, measured),
      driver: axes ? "human" : "policy",
      policy: policy?.card.id ?? null,
      reward: this.#robot.reward,
      ...(reading.teacher && { teacher: reading.teacher }),
      ...(proposal?.doubt !== undefined && { doubt: proposal.doubt }),
      ...(shadow && { shadow }),
    };
  }

  /** Has the runner take one step of its own policy, and logs what it saw and did. */
  async actOnboard({ shadow }: Advice): Promise<Omit<Step, "time">> {
    const { guard, reward } = this.#robot;
    if (!guard) throw new Error("This robot has no runner.");
    const step = await guard.step(this.limiter.speed);
    // A takeover goes on from there.
    this.limiter.adopt(step.action);
    return { ...step, input: null, driver: "policy", reward, ...(shadow && { shadow }) };
  }

  async dispose(): Promise<void> {
    await Promise.all([this.policies.dispose(), this.shadow?.dispose(), this.detector?.dispose()]);
  }
}

/** Undefined while its encoder is still loading, which must not keep the operator from driving. */
async function propose(
  policy: LoadedPolicy | undefined,
  { observation, snapshot }: Reading,
): Promise<Proposal | undefined> {
  const encoder = policy?.card.encoder;
  const features = encoder && snapshot?.features[encoder.id];
  return encoder && !features ? undefined : policy?.propose(observation, features);
}
