/** Stops or ends a program that drives an arm with no time-out, and judges the stop by what reached the arm. */
import { setTimeout as sleep } from "node:timers/promises";
import { Random } from "../../protocol/random.ts";
import { Arm, type ArmCommand, type ArmMode } from "./arm.ts";
import {
  type ArmBundle,
  type Driver,
  type DriverName,
  hasEnded,
  isSuspended,
  MAX_STEP,
  startDriver,
  SUSPENSIONS,
} from "./arm-drivers.ts";
import { FaultyLink, type LinkFault } from "./faulty-link.ts";
import { until } from "./until.ts";

/** In mid-episode; in a reset that hangs; or after a reset that homed the arm, whose joint states then went quiet. */
export const PHASES = ["moving", "resetting", "homed"] as const;

export type StopCase = {
  driver: DriverName;
  mode: ArmMode;
  phase: (typeof PHASES)[number];
  ending: string;
  /** It begins just before the stop, and lasts up to 0.6 s. */
  fault?: LinkFault;
  seed: number;
};

/** `wrongs` names each rule that was broken. */
export type StopResult = { wrongs: string[]; code?: number | null; stderr: string; commands: ArmCommand[] };

/** Half as fast as it is led, so that its target runs ahead and a hold has something to undo. */
const TOP_SPEED = (MAX_STEP * 10) / 2;
/** What the arm travels while a measurement and a hold are on their way, on a busy machine. */
const TOLERANCE = 0.75 * MAX_STEP;
const PATIENCE_MS = 15_000;
const ATTEMPTS = 5;

export async function runStopCase(stopCase: StopCase, bundle: ArmBundle): Promise<StopResult> {
  // A hold of a busy machine's own making, before the stop, is no result.
  for (let attempt = 1; ; attempt++) {
    const result = await attemptCase(stopCase, bundle);
    if (typeof result !== "string") return result;
    if (attempt === ATTEMPTS) throw new Error(`The ${stopCase.driver} never got to its stop. ${result}`);
  }
}

async function attemptCase(stopCase: StopCase, bundle: ArmBundle): Promise<StopResult | string> {
  const { mode, phase, ending, fault } = stopCase;
  const random = new Random(stopCase.seed, "stop");
  const arm = new Arm(mode, TOP_SPEED);
  arm.lagMs = random.uniform(2, 30);
  await arm.listen(0);
  const link = await new FaultyLink(arm.url).listen();
  let answerReset = (): void => undefined;
  let driver: Driver | undefined;
  try {
    const { isDriving, child, end, stderr } = (driver = await startDriver(stopCase.driver, bundle, link.url, arm.url));
    await until("it moves", () => arm.log.length >= 5 || !isDriving());
    if (phase !== "moving") {
      arm.goesQuietOnReset = phase === "homed" || random.uniform(0, 1) < 0.5;
      if (phase === "resetting") arm.resetGate = new Promise((resolve) => (answerReset = resolve));
      const { resets } = arm;
      arm.deliver("/success", { data: true });
      await until("it is reset", () => arm.resets > resets || !isDriving());
    }
    await sleep(random.uniform(20, 120));
    if (!isDriving()) return stderr();

    const [first, from] = [arm.log.length, arm.joints.joint];
    link.delayMs = random.uniform(400, 800);
    if (fault) link.begin(fault);
    const mended = fault && sleep(random.uniform(200, 600)).then(() => link.end());
    if (fault) await sleep(random.uniform(0, 150));
    end(ending);
    await mended;

    const wrongs: string[] = [];
    const expect = (wrong: string, condition: () => boolean) =>
      until(wrong, condition, PATIENCE_MS).catch(() => wrongs.push(wrong));
    const suspends = SUSPENSIONS.includes(ending);
    if (child) await expect("it did not go", () => hasEnded(child) || (suspends && isSuspended(child)));
    else await sleep(fault ? 1200 : 200);
    await expect("not at rest", () => arm.isAtRest);

    // Nothing that comes back afterwards may set it off again.
    answerReset();
    arm.silent = false;
    if (suspends) child?.kill("SIGCONT");
    await sleep(400);
    await expect("not at rest later", () => arm.isAtRest);
    const code = child?.exitCode;
    if (code === 0 && !suspends && /error|rejection|QUIT/.test(ending)) wrongs.push("exit code 0");
    wrongs.push(...motionIn(stopCase, arm.log.slice(first), arm.log[first - 1]!, from));
    return { wrongs, code, stderr: stderr(), commands: arm.log.slice(first - 1) };
  } finally {
    answerReset();
    await driver?.dispose();
    link.close();
    await arm.stop();
  }
}

/** `commands` reached the arm from just before the stop on, when it was at `from` and had last been sent `before`. */
function motionIn(
  { mode, phase, fault }: StopCase,
  commands: ArmCommand[],
  before: ArmCommand,
  from: number,
): string[] {
  const isHere = ({ value, here }: ArmCommand) => Math.abs(value - here) < TOLERANCE;
  // Through a faulty link, a hold may be where the arm was when it was sent, or else repeat the last target.
  const isLateHold = ({ value, here, resets }: ArmCommand, previous: ArmCommand) =>
    (value === previous.value && resets === previous.resets) || (value > from - TOLERANCE && value < here);
  const holds = commands.map((command, at) =>
    mode === "velocity"
      ? command.value === 0
      : isHere(command) || (fault !== undefined && isLateHold(command, commands[at - 1] ?? before)),
  );
  // Steps that were on their way come first.
  const firstHold = holds.indexOf(true);
  const steps = phase === "moving" ? commands.slice(0, firstHold < 0 ? undefined : firstHold) : [];
  const rules = {
    "no hold": phase === "moving" && firstHold < 0,
    "the stop commanded motion": holds.slice(steps.length).includes(false),
    "a jump":
      mode === "position" &&
      steps.some(({ value }, at) => Math.abs(value - (steps[at - 1] ?? before).value) > 1.5 * MAX_STEP),
  };
  return Object.entries(rules).flatMap(([rule, isBroken]) => (isBroken ? [rule] : []));
}
