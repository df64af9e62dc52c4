import { expect, test } from "vitest";
import type { Feedback } from "./feedback.ts";
import { inEffect, stretchMarks, verdictsOf } from "./verdicts.ts";

const linesOf = (...entries: object[]) =>
  entries.map((entry, at) => ({ id: `${at}`, episode: "e", ...entry }) as Feedback);
const stretch = (mark: string | null, start: number, end: number) => ({ kind: "mark", mark, stretch: { start, end } });

test.each([
  [[stretch("bad", 2, 8), stretch(null, 2, 8)], []],
  [[stretch("bad", 2, 8), stretch(null, 0, 5), stretch("good", 5, 9)], ["good"]],
  [[stretch("bad", 2, 8), stretch(null, 2, 7)], ["bad"]],
])("a stretch counts for as long as some step has its mark", (entries, marks) => {
  const lines = linesOf(...entries);
  expect([...stretchMarks(verdictsOf(lines).get("e")!)]).toEqual(marks);
  expect(inEffect(lines)).toMatchObject(marks.map((mark) => ({ mark })));
});

test("a restore is no discard, and takes the discard before it away", () => {
  const [discard, restore] = [true, false].map((discarded) => ({ kind: "discard", discarded }));
  expect(
    inEffect(linesOf(discard!, restore!, { kind: "mark", mark: "bad" }, { kind: "mark", mark: "good" })),
  ).toMatchObject([{ mark: "good" }]);
});
