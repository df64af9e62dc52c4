import fc from "fast-check";
import { expect, test } from "vitest";
import { type Control, type ControlEvent, isRunning, nextControl, STOPPED } from "./who-drives.ts";

const play = (...events: ControlEvent[]) => events.reduce<Control>(nextControl, { mode: "policy" }).mode;
const input = (atMs: number, moving: boolean, clutch = false): ControlEvent => ({
  type: "input",
  atMs,
  moving,
  clutch,
});
const idle = (atMs: number): ControlEvent => ({ type: "idle", atMs });

test("tapping a key is one takeover, which ends after a short idle time", () => {
  const taps = [0, 500, 1000].flatMap((atMs) => [idle(atMs), input(atMs, true), input(atMs + 50, false)]);
  expect(taps.map((_, count) => play(...taps.slice(0, count + 1))).slice(1)).toEqual(Array(8).fill("human"));
  expect(play(...taps, input(1400, false), idle(1649))).toBe("human");
  expect(play(...taps, input(1400, false), idle(1650))).toBe("handback");
});

test("with the clutch held the operator can hold still for ever", () => {
  expect(play(input(0, false, true), idle(60_000))).toBe("human");
});

test("releasing the clutch hands back only once the stick is at rest too", () => {
  expect(play(input(0, true, true), input(100, true))).toBe("human");
  expect(play(input(0, true, true), input(100, true), input(200, false))).toBe("handback");
});

test("the policy resumes on an observation from after the hand-back", () => {
  const released = [input(0, false, true), input(500, false)];
  expect(play(...released, { type: "observed", atMs: 500 })).toBe("handback");
  expect(play(...released, { type: "observed", atMs: 501 })).toBe("policy");
});

test("a demo is never handed back", () => {
  expect(
    play({ type: "episodeEnded" }, { type: "ready", demo: true }, input(0, true, true), input(1, false), idle(9000)),
  ).toBe("human");
});

const atMs = fc.nat(3000);
const anyEvent = fc.oneof(
  fc.record({ type: fc.constantFrom("start", "episodeEnded", "doubt") }),
  fc.record({ type: fc.constant("ready"), demo: fc.boolean() }),
  fc.record({ type: fc.constantFrom("stop", "hold"), cause: fc.constant("cause") }),
  fc.record({ type: fc.constant("input"), moving: fc.boolean(), clutch: fc.boolean(), atMs }),
  fc.record({ type: fc.constantFrom("idle", "observed", "carryOn"), atMs }),
);

test("whatever happens: only start sets it going, a stop or hold stops it, and a touch beats the policy", () => {
  const holds = fc.property(fc.array(anyEvent, { maxLength: 40, size: "max" }), (events) => {
    events.reduce((before: Control, event) => {
      const after = nextControl(before, event);
      if (!isRunning(before)) expect(isRunning(after)).toBe(event.type === "start");
      if (event.type === "stop" || event.type === "hold") expect(isRunning(after)).toBe(false);
      if (event.type === "input" && (event.moving || event.clutch))
        expect(["policy", "handback", "asking"]).not.toContain(after.mode);
      if (before.mode === "asking" && ["start", "idle", "observed", "ready"].includes(event.type))
        expect(after).toBe(before);
      return after;
    }, STOPPED);
  });
  fc.assert(holds, { seed: 1, numRuns: 500 });
});
