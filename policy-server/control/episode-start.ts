/** What comes before an episode's first tick. Anything thrown here holds the robot. */
import type { Robot } from "../robot/robot.ts";
import type { TickClock } from "./tick-clock.ts";
import type { ActionSelector } from "./action-selector.ts";
import type { RunServices } from "./run-services.ts";

/** How long to wait for an observation after a reset, or for a lock-step simulator's answer. */
export const OBSERVATION_TIMEOUT_MS = 5000;

export type StationParts = {
  readonly robot: Robot;
  readonly selector: ActionSelector;
  readonly services: RunServices;
  readonly clock: TickClock;
};

/** Before the first episode of a run. */
export async function prepareRun({ robot, selector, services }: StationParts, signal: AbortSignal): Promise<void> {
  await services.idle(signal);
  requireGoAhead(robot, signal);
  // A start service may switch a controller on, which must not find an old command waiting.
  await selector.sink.release(signal);
  await services.start(signal);
}

/** Resets the robot, unless its runner was in the middle of an episode of its own: that one is joined. */
export async function prepareEpisode(parts: StationParts, signal: AbortSignal): Promise<void> {
  const { robot, selector, services } = parts;
  requireGoAhead(robot, signal);
  const joins = robot.guard?.status.state?.mode === "alone";
  await selector.loadEncoders();
  // A reset is motion too. It must not overtake a hold at the old pose, nor begin while the runner is out of reach
  // or still driving.
  await selector.sink.release(signal);
  await robot.guard?.engage(false);
  requireGoAhead(robot, signal);
  const askedAtMs = robot.link.now();
  if (joins) robot.forgetSignals();
  else await services.reset(signal);
  await awaitObservation(parts, robot.lockstep ? askedAtMs - 1 : robot.link.now(), signal);
  if (!joins) robot.tare();
  await robot.guard?.engage(!joins && robot.task.reset?.service !== undefined);
}

function requireGoAhead({ obstacle }: Robot, signal: AbortSignal): void {
  signal.throwIfAborted();
  if (obstacle) throw new Error(obstacle);
}

/** Waits until every part of the observation has arrived after `sinceMs`. */
async function awaitObservation({ robot, clock }: StationParts, sinceMs: number, signal: AbortSignal): Promise<void> {
  const isFresh = (): boolean => {
    const reading = robot.read();
    return robot.settled && typeof reading !== "string" && reading.sensedAtMs > sinceMs;
  };
  const arrived = await clock.until(() => signal.aborted || isFresh(), performance.now() + OBSERVATION_TIMEOUT_MS);
  signal.throwIfAborted();
  if (arrived) return;
  const reading = robot.read();
  throw new Error(typeof reading === "string" ? reading : "No new observation has arrived since the reset.");
}
