import { expect, test } from "vitest";
import { NO_VERDICT } from "../../../protocol/verdicts.ts";
import { correctionsIn } from "./corrections.ts";
import type { Outgoing } from "./outgoing.ts";

/** P is the policy's step, H the operator's, and i one at which they touched nothing. Each action is its own index. */
function copied(drivers: string, more: object = {}, labels = []): number[][] {
  const steps = [...drivers].map((letter, at) => ({
    ...{ time: at, observation: [at], action: [at], driver: letter === "P" ? "policy" : "human" },
    input: letter === "P" ? null : [Number(letter === "H")],
  }));
  const episode = {
    header: { id: "e", kind: "run" },
    steps,
    end: { time: steps.length },
    verdict: NO_VERDICT,
    outcome: "success",
    frames: {},
    ...more,
  };
  return correctionsIn(episode as unknown as Outgoing, labels).map((part) => part.steps.map(({ action }) => action[0]));
}

test("each takeover is an episode, without its idle ends and the policy's steps around it", () => {
  expect(copied("PiHiHiPPHPHH")).toEqual([
    [2, 3, 4],
    [10, 11],
  ]);
});

test("the policy's own steps count only in an unaided success, or where they are marked good or labelled", () => {
  expect(copied("PPP")).toEqual([[0, 1, 2]]);
  expect(copied("PPP", { outcome: "timeout" })).toEqual([]);
  expect(copied("PPP", { outcome: "timeout", verdict: { ...NO_VERDICT, mark: "good" } })).toEqual([[0, 1, 2]]);
  expect(copied("PPPH", {}, [{ start: 1, actions: [[7], [8]] }])).toEqual([[7, 8, 3]]);
});

test("a demo that failed or is marked bad is left out", () => {
  expect(copied("HHH", { header: { id: "e", kind: "demo" }, outcome: "failure" })).toEqual([]);
  expect(copied("HHH", { verdict: { ...NO_VERDICT, mark: "bad" } })).toEqual([]);
});
