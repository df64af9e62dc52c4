import { expect, test } from "vitest";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import type { Step } from "../../protocol/episode.ts";
import { operatorMessageSchema } from "../../protocol/messages.ts";
import type { Vector3 } from "../../protocol/scene.ts";
import { peg } from "../tasks/peg.ts";
import type { JudgeName } from "./judges.ts";
import { Operator, type OperatorOptions } from "./operator.ts";

const { task } = parseTask(peg.taskFile, "peg");

/** Who drives each tick, when the peg is at `heightAt(tick)` above the hole and the policy commands `policyAction`. */
function drivers(
  judge: JudgeName,
  ticks: number,
  heightAt: (tick: number) => number,
  policyAction: Vector3 = [0, 0, -0.06],
  character: Partial<OperatorOptions> = {},
) {
  const operator = new Operator({
    task,
    skill: peg.skill,
    driver: "expert",
    judge,
    demos: 0,
    seed: "test",
    ...character,
  });
  let human = false;
  return Array.from({ length: ticks }, (_, index) => {
    const driver = human ? "human" : "policy";
    const step = {
      time: 0,
      observation: [0, 0, heightAt(index), 0, 0, 0],
      action: [...policyAction],
      driver,
      proposal: null,
      input: null,
      policy: null,
      reward: null,
    } as const;
    const messages = operator.see({
      episode: "e",
      kind: "run",
      index,
      step: { ...step, observation: [...step.observation], action: [...step.action] },
    });
    human = messages
      .map((message) => operatorMessageSchema.parse(message))
      .some((message) => message.type === "input" && message.clutch);
    return driver[0];
  }).join("");
}

const humanShare = (record: string) => record.replaceAll("p", "").length / record.length;

test("it leaves a policy that makes progress alone, and answers a reversal two ticks after it shows", () => {
  expect(drivers("progress", 20, (tick) => 0.2 - 0.005 * tick)).toBe("p".repeat(20));
  expect(drivers("progress", 20, (tick) => 0.2 - 0.005 * tick + (tick >= 10 ? 0.02 : 0)).indexOf("h")).toBe(12);
});

test("it steps in on a stall", () => {
  expect(drivers("progress", 8, () => 0.05)).toBe("pppphhhh");
});

test("a slower one steps in later", () => {
  expect(drivers("progress", 11, () => 0.05, [0, 0, 0], { reaction: 0.5 })).toBe("ppppppphhhh");
});

test("one that misses faults lets that share of them go on for longer", () => {
  const stretches = drivers("progress", 20_000, () => 0.05, [0, 0, 0], { missRate: 0.2 }).split(/h+/);
  const missed = stretches.filter(({ length }) => length > 4).length / stretches.length;
  expect(Math.abs(missed - 0.2)).toBeLessThan(0.03);
});

test("one that does not watch lets a stall go on", () => {
  expect(drivers("progress", 8, () => 0.05, [0, 0, 0], { watches: false })).toBe("pppppppp");
});

test("the value-based judge mostly objects to bad actions, and seldom to good ones", () => {
  expect(humanShare(drivers("value", 2000, () => 0.05, [0, 0, 0.06]))).toBeGreaterThan(0.6);
  expect(humanShare(drivers("value", 2000, () => 0.05))).toBeLessThan(0.2);
});

// Mean takeover / (mean takeover + mean gap + the one tick that the reaction adds).
test.each([
  ["random-30", 3 / 9.5],
  ["random-50", 5 / 9],
  ["random-85", 14 / 16.5],
] as const)("%s drives the share that its schedule gives", (judge, share) => {
  expect(Math.abs(humanShare(drivers(judge, 10_000, () => 0.05)) - share)).toBeLessThan(0.02);
});

test("a teacher's labels point the wrong way at its error rate", () => {
  const operator = new Operator({
    task,
    skill: peg.skill,
    driver: "expert",
    judge: "progress",
    demos: 0,
    labels: true,
    errorRate: 0.3,
    seed: "test",
  });
  const step = { observation: [0, 0, 0.05, 0, 0, 0], action: [0, 0, 0], driver: "policy" } as Step;
  const upwards = Array.from({ length: 1000 }, (_, episode) => {
    operator.see({ episode: String(episode), kind: "run", index: 0, step });
    return operator.episodeEnded().some((message) => message.type === "label" && message.label.actions[0][2] > 0);
  });
  expect(Math.abs(upwards.filter(Boolean).length / 1000 - 0.3)).toBeLessThan(0.04);
});
