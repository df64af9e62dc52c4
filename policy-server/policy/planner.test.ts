import { setImmediate } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { PLAN_RAN_OUT, Planner, type Rows, type Turn } from "./planner.ts";

/** Each row is [the tick at which its plan was asked for, its place there], and a prefix is kept. */
function rig({ horizon = 8, execute = 3, takesPrefix = true } = {}) {
  const planner = new Planner({ horizon, execute, takesPrefix, history: 0, noise: undefined }, 1e-6);
  const asked: { prefix: Rows; answer: () => void; fail: (error: Error) => void }[] = [];
  let now = -1;
  const infer = (isAtOnce: boolean) => (prefix: Rows) =>
    new Promise<Rows>((resolve, fail) => {
      const rows = Array.from({ length: horizon }, (_, row) => prefix[row] ?? [now, row]);
      asked.push({ prefix, answer: () => resolve(rows), fail });
      if (isAtOnce) resolve(rows);
    });
  async function play(ticks: number, turn: Turn = { isDriving: true }) {
    const actions = [];
    for (let left = ticks; left > 0; left--) {
      await setImmediate();
      now++;
      actions.push((await planner.next(turn, infer(turn.inferenceTicks !== undefined)))?.action.join(".") ?? "hold");
    }
    return actions.join(" ");
  }
  return { planner, asked, play };
}

test("where the simulator waits, `execute` rows of each plan are played", async () => {
  expect(await rig().play(7, { isDriving: true, inferenceTicks: 0 })).toBe("0.0 0.1 0.2 3.0 3.1 3.2 6.0");
  expect(await rig({ horizon: 2, execute: 2 }).play(4, { isDriving: true, inferenceTicks: 0 })).toBe("0.0 0.1 2.0 2.1");
});

test("a slow plan is asked for ahead of need, is told what will be sent meanwhile, and is entered at its age", async () => {
  const { play, asked } = rig();
  expect(await play(9, { isDriving: true, inferenceTicks: 2 })).toBe("hold hold 0.0 0.1 0.2 3.2 3.3 3.4 6.2");
  expect(asked.map(({ prefix }) => prefix.map((row) => row.join(".")).join(" "))).toEqual(["", "0.1 0.2", "3.3 3.4"]);
});

test("a policy that plays whole plans is still asked in time", async () => {
  const { play } = rig({ horizon: 6, execute: 6, takesPrefix: false });
  expect(await play(10, { isDriving: true, inferenceTicks: 2 })).toBe("hold hold 0.0 0.1 0.2 0.3 0.4 5.2 5.3 5.4");
});

test("a plan that runs out with no successor is a fault, but only if it drives", async () => {
  for (const isDriving of [true, false]) {
    const { play, asked } = rig({ horizon: 4 });
    await play(1, { isDriving });
    asked[0]!.answer();
    if (isDriving) await expect(play(5)).rejects.toThrow(PLAN_RAN_OUT);
    else expect(await play(5, { isDriving })).toBe("0.1 0.2 0.3 hold hold");
  }
});

test("a plan that was asked for before a drop is never played, and the next is made from a later observation", async () => {
  const { planner, play, asked } = rig();
  await play(1);
  planner.drop();
  expect(await play(1)).toBe("hold");
  asked[0]!.answer();
  expect(await play(1)).toBe("hold");
  asked[1]!.answer();
  expect(await play(1)).toBe("2.0");
});

test("what was proposed while somebody else drove is not played, and an action knows that it was dropped", async () => {
  const { planner, play } = rig();
  await play(2, { isDriving: false, inferenceTicks: 0 });
  expect(await play(1, { isDriving: true, inferenceTicks: 0 })).toBe("2.0");
  const next = (await planner.next({ isDriving: true, inferenceTicks: 0 }, expect.unreachable))!;
  planner.drop();
  expect([next.action, next.isCurrent()]).toEqual([[2, 1], false]);
});

test("failed inference stops a policy that drives, and never an operator", async () => {
  for (const isDriving of [true, false]) {
    const { play, asked } = rig();
    await play(1, { isDriving });
    asked[0]!.fail(new Error("It broke."));
    expect(await play(1, { isDriving }).catch(String)).toBe(isDriving ? "Error: It broke." : "hold");
  }
});

test("a first plan that is not made in time is a fault, and one that only waits for a paused simulator is not", async () => {
  const clock = vi.spyOn(performance, "now").mockReturnValue(0);
  onTestFinished(() => clock.mockRestore());
  const [stalled, paused, late] = [rig(), rig(), { isDriving: true, inferenceTicks: 3 }];
  await Promise.all([stalled.play(1), paused.play(1, late)]);
  clock.mockReturnValue(60_000);
  await expect(stalled.play(1)).rejects.toThrow(/no plan within 5 s/);
  expect(await paused.play(3, late)).toBe("hold hold 0.0");
});
