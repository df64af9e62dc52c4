import fc from "fast-check";
import { expect, test } from "vitest";
import type { Feedback } from "../../protocol/feedback.ts";
import { standing } from "../../protocol/verdicts.ts";
import { historyOf } from "./history.ts";

const stamp = (log: Feedback[], by: string) => ({ version: 1, id: String(log.length), at: "", by }) as const;
const note = (log: Feedback[], by = "person") => log.push({ ...stamp(log, by), kind: "note", episode: "e", text: "t" });
const undo = (log: Feedback[], target: string) => log.push({ ...stamp(log, "person"), kind: "undo", target });

test("the undo and redo keys behave as two stacks do, and pass over a scripted operator's feedback", () => {
  fc.assert(
    fc.property(
      fc.array(fc.constantFrom("give", "scripted", "undo", "redo"), { maxLength: 40, size: "max" }),
      (presses) => {
        const log: Feedback[] = [];
        const done: string[] = [];
        let undone: string[] = [];
        for (const press of presses) {
          const { toUndo, toRedo } = historyOf(log);
          expect([toUndo?.line.id, toRedo?.line.id]).toEqual([done.at(-1), undone.at(-1)]);
          if (press === "scripted") note(log, "scripted:expert");
          if (press === "give") {
            done.push(String(note(log) - 1));
            undone = [];
          }
          if (press === "undo" && toUndo) {
            undo(log, toUndo.line.id);
            undone.push(done.pop()!);
          }
          if (press === "redo" && toRedo) {
            undo(log, toRedo.undoneBy!);
            done.push(undone.pop()!);
          }
        }
      },
    ),
    { seed: 1 },
  );
});

test("the history strikes out exactly what training leaves out, whichever lines are undone", () => {
  fc.assert(
    fc.property(fc.array(fc.option(fc.nat(), { freq: 3 }), { maxLength: 30, size: "max" }), (targets) => {
      const log: Feedback[] = [];
      for (const target of targets) {
        if (target === null || log.length === 0) note(log);
        else undo(log, String(target % log.length));
      }
      const kept = historyOf(log).deeds.flatMap(({ line, undoneBy }) => (undoneBy ? [] : [line]));
      expect(kept.reverse()).toEqual(standing(log));
    }),
    { seed: 1 },
  );
});
