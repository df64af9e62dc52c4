import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { type Entry, type Feedback, feedbackSchema } from "./feedback.ts";
import { judgementsOf, orderOf } from "./preferences.ts";
import { markAt, outcomeOf, standing, verdictsOf } from "./verdicts.ts";

/** Each line's id is its place. */
const logOf = (...entries: Entry[]) =>
  entries.map((entry, at): Feedback =>
    feedbackSchema.parse({ version: 1, id: `${at}`, at: "", by: "person", ...entry }),
  );
const verdict = (...entries: Entry[]) => verdictsOf(standing(logOf(...entries))).get("e");
const undo = (target: number): Entry => ({ kind: "undo", target: `${target}` });
const good: Entry = { kind: "mark", episode: "e", mark: "good" };
const bad: Entry = { kind: "mark", episode: "e", mark: "bad" };

test("an undo uncovers the mark before, and undoing it brings the later one back", () => {
  expect(verdict(good, bad)?.mark).toBe("bad");
  expect(verdict(good, bad, undo(1))?.mark).toBe("good");
  expect(verdict(good, bad, undo(1), undo(2))?.mark).toBe("bad");
  expect(verdict(good, bad, undo(1), undo(2), undo(3), undo(0))).toBeUndefined();
});

test("undoing the newest line, whatever it is, restores what stood before it", () => {
  fc.assert(
    fc.property(fc.array(fc.option(fc.nat()), { minLength: 1 }), (picks) => {
      const entries = picks.map((pick, at) => (pick === null || at === 0 ? good : undo(pick % at)));
      expect(standing(logOf(...entries, undo(entries.length - 1)))).toEqual(standing(logOf(...entries.slice(0, -1))));
    }),
    { seed: 1 },
  );
});

test("a stretch overrules its episode's mark, and a later stretch an earlier one", () => {
  const marked = verdict({ ...bad, stretch: { start: 1, end: 4 } }, good, {
    ...good,
    mark: null,
    stretch: { start: 3, end: 5 },
  })!;
  expect([0, 1, 2, 3, 4, 5].map((step) => markAt(marked, step))).toEqual(["good", "bad", "bad", null, null, "good"]);
});

test("a discard hides a corrected outcome, and an episode discarded while it ran can come back", () => {
  const fixed: Entry = { kind: "outcome", episode: "e", outcome: "success" };
  const discard = (discarded: boolean): Entry => ({ kind: "discard", episode: "e", discarded });
  expect(outcomeOf({ outcome: "timeout" }, verdict(fixed))).toBe("success");
  expect(outcomeOf({ outcome: "timeout" }, verdict(fixed, discard(true)))).toBe("discard");
  expect(outcomeOf({ outcome: "discard" }, verdict(fixed))).toBe("discard");
  expect(outcomeOf({ outcome: "discard" }, verdict(discard(false)))).toBe("reset");
  expect(outcomeOf({ outcome: "discard" }, verdict(discard(false), fixed))).toBe("success");
});

describe("preferences", () => {
  const clip = (episode: string) => ({ episode, start: 0, end: 5 });
  const says = ([left, sign, right]: string): Entry => ({
    ...{ kind: "comparison", left: clip(left!), right: clip(right!) },
    choice: sign === ">" ? "left" : sign === "<" ? "right" : sign === "=" ? "tie" : "skip",
  });
  const order = (...entries: Entry[]) =>
    orderOf(judgementsOf(standing(logOf(...entries)), (id) => (id === "x" ? undefined : 5)));
  const shares = (...entries: Entry[]) =>
    Object.fromEntries(order(...entries).rated.map(({ clip, share }) => [clip.episode, share]));

  test("a ranking gives mid-ranks, and goes on past an episode that is left out", () => {
    expect(shares({ kind: "ranking", groups: [["d"], ["x"], ["b", "c"], ["a"]] })).toEqual({
      a: 0,
      b: 0.5,
      c: 0.5,
      d: 1,
    });
  });

  test("a chain implies its other pairs", () => {
    expect(shares(...["a<b", "b<c", "c<d"].map(says))).toEqual({ a: 0, b: 1 / 3, c: 2 / 3, d: 1 });
  });

  test("a lone tie, a skip and a pair with a missing episode rate nothing", () => {
    expect(order(...["a=b", "c?d", "e>x"].map(says))).toEqual({ rated: [], contradictions: [] });
  });

  test("a circle is reported and counts as a tie, until one of its answers is undone", () => {
    const answers = ["a>b", "b>c", "c>a", "c>d"].map(says);
    expect(order(...answers).contradictions).toEqual([{ clips: [..."abc"].map(clip), feedback: ["0", "1", "2"] }]);
    expect(shares(...answers)).toEqual({ a: 2 / 3, b: 2 / 3, c: 2 / 3, d: 0 });
    expect(order(...answers, undo(2)).contradictions).toEqual([]);
    expect(order(says("a=b"), says("b>a")).contradictions).toHaveLength(1);
  });
});
