import type { Step } from "../../protocol/episode.ts";
import { Random } from "../../protocol/random.ts";
import { exploredAsAllowed } from "../policy/exploration.ts";
import type { Turn } from "../policy/planner.ts";
import type { PolicyRuntime, Proposal } from "../policy/runtime.ts";
import type { Reading, Robot } from "../robot/robot.ts";
import { type Command, CommandLimiter } from "./command-limiter.ts";
import { Controls } from "./controls.ts";
import { DROPPED, CommandSink } from "./command-sink.ts";
import { Nudge } from "./nudge.ts";
import { PolicySlot } from "./policy-slot.ts";

/** The share of its speed that a robot gets until the operator has seen it move, and raises this. */
export const NEW_ROBOT_SPEED = 0.25;
const DETECTION = { threshold: 0.8, ticks: 2 };

/** What the policies make of one observation. `policy` is undefined if none runs here. */
export type Advice = {
  readonly policy?: PolicyRuntime;
  readonly proposal?: Proposal;
  readonly base?: Step["base"];
  readonly shadow?: Step["shadow"];
};

/** Turns one observation into one command, from whoever the station says is driving. */
export class ActionSelector {
  readonly policies = new PolicySlot();
  readonly limiter: CommandLimiter;
  readonly controls: Controls;
  readonly sink: CommandSink;
  /** The policy on the robot's runner drives, and not ours. */
  onboard = false;
  /** A candidate whose actions are logged and shown, and never sent. */
  shadow: PolicyRuntime | undefined;
  /** Says when the task is done. */
  detector: PolicyRuntime | undefined;
  /** The operator's axes are added to the policy's action, and only the clutch takes over. */
  nudging = false;
  readonly #nudge: Nudge;
  readonly #robot: Robot;
  readonly #random: Random;
  readonly #planNoise: Record<"driver" | "shadow", Random>;
  #instruction = "";
  #ticksDone = 0;
  #isAwaitingPlan = false;

  constructor(robot: Robot, seed: string | number) {
    this.#robot = robot;
    this.#nudge = new Nudge(robot.task);
    this.#random = new Random(seed, "exploration");
    this.#planNoise = { driver: new Random(seed, "plans"), shadow: new Random(seed, "shadow plans") };
    this.limiter = new CommandLimiter(robot.task);
    this.controls = new Controls(robot.task, this.limiter);
    this.sink = new CommandSink(robot, this.limiter);
  }

  get hasPolicy(): boolean {
    return this.onboard || this.policies.current !== undefined;
  }

  /** A runner's policy cannot be nudged, since its action is made on the robot. */
  get takesNudges(): boolean {
    return this.nudging && !this.onboard;
  }

  /** Resolves once the cameras give the features that the policies need. */
  async loadEncoders(): Promise<void> {
    const { cameraClient } = this.#robot;
    if (!cameraClient) return;
    const seeing = [this.policies.current, this.policies.pending, this.shadow, this.detector].flatMap((policy) =>
      policy?.card.encoder ? [{ encoder: policy.card.encoder, bytes: policy.bytes }] : [],
    );
    await Promise.all([
      cameraClient.keepEncoders(seeing.map(({ encoder }) => encoder.id)),
      ...seeing.map(({ encoder, bytes }) => cameraClient.useEncoder(encoder, bytes)),
    ]);
  }

  /** Whether a swap now would stop a policy that can see for one whose encoder is still loading. */
  wouldBlind({ card: { encoder } }: PolicyRuntime): boolean {
    const isLoading = encoder !== undefined && !this.#robot.cameraClient?.snapshot.features[encoder.id];
    return isLoading && this.policies.current !== undefined;
  }

  newEpisode(instruction: string): void {
    this.#instruction = instruction;
    this.#nudge.clear();
    for (const policy of [this.policies.current, this.shadow]) policy?.reset();
    this.#isAwaitingPlan = false;
  }

  /** Whenever who drives changes. */
  dropPlan(): void {
    this.policies.current?.dropPlan();
    this.#nudge.clear();
    this.#isAwaitingPlan = false;
  }

  async advise(reading: Reading, turn: Turn): Promise<Advice> {
    const [policy, candidate] = [this.onboard ? undefined : this.policies.current, this.shadow];
    // Both begin now: a policy that is swapped out waits only for the runs that it knows of.
    const [proposal, shadowed] = await Promise.all([
      this.#propose(policy, reading, turn, this.#planNoise.driver),
      this.#propose(candidate, reading, { ...turn, isDriving: false }, this.#planNoise.shadow).catch(() => undefined),
    ]);
    const isShown = candidate && shadowed?.action.every(Number.isFinite);
    return {
      policy,
      proposal,
      base: policy?.base,
      shadow: isShown && shadowed ? { policy: candidate.card.id, action: shadowed.action } : undefined,
    };
  }

  /** Holds the robot for this tick if the policy has no plan that may be sent, and says so. */
  holdsForPlan(reading: Reading, advice: Advice): boolean {
    // A nudge does not wait for the plan.
    const isLacking = lacksPlan(reading, advice) && !(this.takesNudges && this.controls.input.moving);
    if (isLacking) this.sink.hold({ again: this.#isAwaitingPlan });
    return (this.#isAwaitingPlan = isLacking);
  }

  /** Whether the detector has been sure for long enough. An episode's first steps may still show the last one's end. */
  async seesSuccess(reading: Reading, step: number): Promise<boolean> {
    const { success = 0 } = (await this.#propose(this.detector, reading, { isDriving: false }, this.#random)) ?? {};
    this.#ticksDone = success > DETECTION.threshold && step >= DETECTION.ticks ? this.#ticksDone + 1 : 0;
    return this.#ticksDone >= DETECTION.ticks;
  }

  /** Limits and sends. What is thrown holds the robot. */
  act(driver: Step["driver"], reading: Reading, advice: Advice, explore: boolean): Omit<Step, "time"> {
    const { policy, proposal, base, shadow } = advice;
    const isPolicy = driver === "policy" && !lacksPlan(reading, advice);
    if (isPolicy && !proposal) throw new Error("The policy has no features of the newest camera frames.");
    const measured = this.#robot.measured();
    const { axes, wish } =
      isPolicy && policy && proposal ? this.#wishOf(policy, proposal, base, explore) : this.controls.take(measured);
    if (wish.some((value) => value !== undefined && !Number.isFinite(value)))
      throw new Error("The policy gave an action that is not a finite number.");
    const command = this.limiter.limit(wish, reading.position);
    if (!this.sink.send(command)) throw new Error(DROPPED);
    return {
      observation: reading.observation,
      ...(reading.readouts && { readouts: reading.readouts }),
      proposal: proposal?.action.every(Number.isFinite) ? proposal.action : null,
      ...(proposal?.plan?.flat().every(Number.isFinite) && { plan: proposal.plan }),
      input: axes,
      action: this.limiter.asAction(command, measured),
      driver: axes ? "human" : "policy",
      policy: policy?.card.id ?? null,
      reward: this.#robot.reward,
      ...(reading.teacher && { teacher: reading.teacher }),
      ...(isPolicy && proposal?.spread && { explored: explore }),
      ...(proposal?.doubt !== undefined && { doubt: proposal.doubt }),
      ...(shadow && { shadow }),
      ...(base && { base }),
      ...(isPolicy && axes && { nudged: true }),
    };
  }

  /** Has the runner take one step of its own policy, and logs what it saw and did. Undefined while it awaits a plan. */
  async actOnboard({ shadow }: Advice): Promise<Omit<Step, "time"> | undefined> {
    const { guard, reward } = this.#robot;
    if (!guard) throw new Error("This robot has no runner.");
    const step = await guard.step(this.limiter.speed);
    if (!step) return undefined;
    // A takeover goes on from there.
    this.limiter.adopt(step.action);
    return { ...step, input: null, driver: "policy", reward, ...(shadow && { shadow }) };
  }

  async dispose(): Promise<void> {
    await Promise.all([this.policies.dispose(), this.shadow?.dispose(), this.detector?.dispose()]);
  }

  #wishOf(
    { card }: PolicyRuntime,
    proposal: Proposal,
    base: Step["base"],
    explore: boolean,
  ): { axes: number[] | null; wish: Command } {
    const action = explore ? exploredAsAllowed(proposal, base?.action, card, this.#random) : proposal.action;
    if (!this.takesNudges) return { axes: null, wish: action };
    return this.#nudge.apply(action, this.controls.input.take(action.length), this.limiter.speed);
  }

  async #propose(
    policy: PolicyRuntime | undefined,
    { observation, snapshot }: Reading,
    turn: Turn,
    random: Random,
  ): Promise<Proposal | undefined> {
    if (!policy) return undefined;
    const { encoder } = policy.card;
    const frames = policy.cameras.flatMap((camera) => {
      const frame = snapshot?.cameras[camera]?.frame;
      return frame ? [[camera, frame] as const] : [];
    });
    policy.observe({
      observation,
      features: encoder && snapshot?.features[encoder.id],
      pictures: Object.fromEntries(frames),
      instruction: this.#instruction,
    });
    return policy.propose(turn, random);
  }
}

/** Its encoder is still loading, which must not keep the operator from driving. */
function isBlind({ card: { encoder } }: PolicyRuntime, { snapshot }: Reading): boolean {
  return encoder !== undefined && !snapshot?.features[encoder.id];
}

function lacksPlan(reading: Reading, { policy, proposal }: Advice): boolean {
  return policy?.plans === true && !isBlind(policy, reading) && !proposal?.isCurrent?.();
}
