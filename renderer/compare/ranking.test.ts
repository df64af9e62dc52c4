import { expect, test } from "vitest";
import { nudged, placed, type Groups } from "./ranking.ts";

const written = (groups: Groups) => groups.map((group) => group.join("=")).join(">");

test("each nudge goes into a tie or out of it, and stops at the end", () => {
  let groups: Groups = [["a"], ["b"], ["c"]];
  const path = Array.from({ length: 5 }, () => written((groups = nudged(groups, "c", -1))));
  expect(path).toEqual(["a>b=c", "a>c>b", "a=c>b", "c>a>b", "c>a>b"]);
});

test("a drop lands where it was aimed, though the card leaves a gap above it", () => {
  const groups = [["a"], ["b"], ["c"]];
  expect(written(placed(groups, "a", { index: 2, tie: false }))).toBe("b>a>c");
  expect(written(placed(groups, "a", { index: 2, tie: true }))).toBe("b>c=a");
  expect(written(placed(groups, "a", { index: 0, tie: true }))).toBe("a>b>c");
  expect(written(placed(groups, "d", { index: 3, tie: false }))).toBe("a>b>c>d");
});
