import { expect, test } from "vitest";
import { Random } from "../../protocol/random.ts";
import { exploredAsAllowed } from "./exploration.ts";

const action = (["velocity", "gripper"] as const).map((mode) => ({ name: mode, mode, min: -1, max: 1, maxStep: null }));

/** The least and the most of each component, over many wide draws around zero. */
function rangesOf(card: object, base?: number[]): number[][] {
  const random = new Random(1);
  const draws = Array.from({ length: 200 }, () =>
    exploredAsAllowed({ action: [0, 0], spread: [9, 9] }, base, { action, settings: {}, ...card }, random),
  );
  return [0, 1].map((at) =>
    [Math.min, Math.max].map((pick) => Number(pick(...draws.map((draw) => draw[at])).toFixed(2))),
  );
}

test("noise shuts a gripper unless the policy's settings forbid it", () => {
  expect(rangesOf({})).toEqual([
    [-1, 1],
    [-1, 1],
  ]);
  expect(rangesOf({ settings: { exploreGrippers: false } })).toEqual([
    [-1, 1],
    [0, 1],
  ]);
});

test("it keeps to an editor's limit, which leaves a gripper free", () => {
  expect(rangesOf({ editLimit: 0.25 }, [-0.25, 0])).toEqual([
    [-0.75, 0.25],
    [-1, 1],
  ]);
});
