/** 100 kills at random moments of recording, labelling, importing and publishing, all on one workspace. */
import { Random } from "../protocol/random.ts";
import { type Aftermath, KILLS } from "../test/support/kills.ts";
import { printTable, reins, scratch } from "./support/harness.ts";

const ROUNDS = Number(process.argv[2] ?? 25);
const folder = scratch();
const random = new Random(1, "kills");
await reins(
  "rehearse",
  "--workspace",
  folder,
  ..."--task peg --method bc --operator expert --minutes 0.2 --every 0 --episodes 1 --seed 1".split(" "),
);

const found = new Map<string, Aftermath[]>();
for (let round = 1; round <= ROUNDS; round++) {
  for (const [name, kill] of Object.entries(KILLS))
    found.set(name, [...(found.get(name) ?? []), await kill(folder, random)]);
  console.error(`Round ${round} of ${ROUNDS}`);
}
printTable(
  ["Killed while", "Kills, each survived", "The next start repaired and said so", "Most lost of the running episode"],
  [...found].map(([name, all]) => [
    name,
    all.length,
    all.filter(({ repaired }) => repaired).length,
    `${Math.max(...all.map(({ lostSeconds }) => lostSeconds)).toFixed(2)} s`,
  ]),
);
