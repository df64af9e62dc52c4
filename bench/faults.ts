/** Seeded stops, endings and link faults, measured at a robot with no time-out of its own. */
import { join } from "node:path";
import { parseArgs } from "node:util";
import { Random } from "../protocol/random.ts";
import { pythonFor } from "../scripts/python.js";
import { armBundle, type DriverName, ENDINGS } from "../test/support/arm-drivers.ts";
import { runFaults } from "../test/support/fault-run.ts";
import { LINK_FAULTS } from "../test/support/faulty-link.ts";
import { PHASES, runStopCase, type StopCase, type StopResult } from "../test/support/stop-case.ts";
import { kept, printTable, scratch } from "./support/harness.ts";

const MODES = ["velocity", "position"] as const;
const DRIVERS = Object.keys(ENDINGS) as DriverName[];

const { values } = parseArgs({
  options: {
    cases: { type: "string", default: "2000" },
    faults: { type: "string", default: "200" },
    seed: { type: "string", default: "1" },
    /** How many cases run at once. */
    jobs: { type: "string", default: "3" },
    only: { type: "string" },
    out: { type: "string", default: "bench/results/faults" },
  },
});
const [python, seed] = [pythonFor("interop"), Number(values.seed)];
const fileOf = (name: string): string => join(values.out, `seed-${seed}`, `${name}.json`);

/** Drivers, modes and endings take turns, so that none is left out. The rest is drawn. */
function caseAt(index: number): StopCase {
  const random = new Random(seed, "stop case", index);
  const pick = <Item>(items: readonly Item[]): Item => items[random.integer(0, items.length - 1)]!;
  const driver = DRIVERS[index % DRIVERS.length]!;
  const turn = Math.floor(index / DRIVERS.length);
  return {
    driver,
    mode: MODES[turn % MODES.length]!,
    ending: ENDINGS[driver][Math.floor(turn / MODES.length) % ENDINGS[driver].length]!,
    phase: pick(["moving", ...PHASES]),
    fault: random.uniform() < 0.5 ? pick(LINK_FAULTS) : undefined,
    seed: random.integer(0, 2 ** 31),
  };
}

/** Resolves to how many broke a rule. */
async function benchStops(): Promise<number> {
  const bundles = {
    velocity: await armBundle("velocity", scratch(), python),
    position: await armBundle("position", scratch(), python),
  };
  const waiting = Array.from({ length: Number(values.cases) }, (_, index) => ({ index, ...caseAt(index) })).filter(
    ({ driver }) => values.only?.split(",").includes(driver) ?? true,
  );
  const done: (StopCase & Partial<StopResult> & Pick<StopResult, "wrongs">)[] = [];
  const work = async (): Promise<void> => {
    for (let next = waiting.shift(); next; next = waiting.shift()) {
      const stopCase = next;
      done.push(
        await kept(fileOf(`stop-${stopCase.index}`), async () => {
          const { wrongs, code, ...evidence } = await runStopCase(stopCase, bundles[stopCase.mode]);
          return { ...stopCase, wrongs, code, ...(wrongs.length > 0 && evidence) };
        }),
      );
    }
  };
  await Promise.all(Array.from({ length: Number(values.jobs) }, work));
  const rows = DRIVERS.map((driver) => {
    const own = done.filter((result) => result.driver === driver);
    const count = (matches: (result: (typeof own)[number]) => unknown): number => own.filter(matches).length;
    const broke = (rule: RegExp): number => count(({ wrongs }) => wrongs.some((wrong) => rule.test(wrong)));
    return [
      ...[driver, own.length, new Set(own.map(({ ending }) => ending)).size],
      ...[count(({ fault }) => fault), count(({ phase }) => phase !== "moving")],
      ...[broke(/at rest|no hold/), broke(/motion|jump/), broke(/./)],
    ];
  });
  printTable(
    [
      "Driver",
      "Cases",
      "Endings",
      "With a link fault",
      "In or after a reset",
      "Not held",
      "Moved by the stop",
      "Any rule broken",
    ],
    rows,
  );
  return done.filter(({ wrongs }) => wrongs.length > 0).length;
}

async function benchGuard(): Promise<number> {
  let failures = 0;
  const rows = await Promise.all(
    MODES.map(async (mode) => {
      const run = { mode, rate: 10, faults: Number(values.faults), seed, python };
      const { results, lostSteps } = await kept(fileOf(`guard-${mode}-${run.faults}`), () =>
        runFaults({ ...run, folders: [scratch(), scratch()] }),
      );
      const slowest = (fault: string): string =>
        Math.max(...results.filter((result) => result.fault === fault).map(({ holdTicks }) => holdTicks)).toFixed(2);
      const failed = results.filter(({ holdTicks, wrongs }) => holdTicks > 3 || wrongs.length > 0);
      for (const result of failed) console.error(mode, result);
      failures += failed.length;
      return [mode, results.length, ...LINK_FAULTS.map(slowest), failed.length, lostSteps];
    }),
  );
  printTable(["Mode", "Faults", ...LINK_FAULTS, "Late or wrong", "Steps lost"], rows);
  return failures;
}

const failures = (Number(values.faults) ? await benchGuard() : 0) + (Number(values.cases) ? await benchStops() : 0);
process.exitCode = failures > 0 ? 1 : 0;
