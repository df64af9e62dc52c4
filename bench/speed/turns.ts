/** The sides of a comparison take turns, so that whatever else loads the machine slows them all. */
import { median } from "../../protocol/numbers.ts";
import { spread } from "../support/harness.ts";

export const ROUNDS = 15;

/** Results are kept in `out`, so that a cut run goes on where it was. */
export type SpeedOptions = { readonly threadCounts: readonly number[]; readonly out: string };
/** Makes that many updates, and resolves to the seconds that they took. */
export type Side = (updates: number) => Promise<number>;
/** `ours` and `theirs` are updates a second, by round. */
export type Rates = Readonly<Record<"ours" | "theirs", number[]>>;

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export async function takeTurns(ours: Side, theirs: Side, updates: number): Promise<Rates> {
  const rates: Rates = { ours: [], theirs: [] };
  // Both sides warm up in the first.
  for (let round = 0; round <= ROUNDS; round++) {
    const [own, other] = [await ours(updates), await theirs(updates)];
    if (round === 0) continue;
    rates.ours.push(updates / own);
    rates.theirs.push(updates / other);
  }
  return rates;
}

/** How many times as fast we are. A miss fails the command. */
export function ratioCell({ ours, theirs }: Rates, target: number): string {
  const ratios = ours.map((rate, round) => rate / theirs[round]!);
  const isMissed = median(ratios)! < target;
  if (isMissed) process.exitCode = 1;
  return `${spread(ratios, 2)}${isMissed ? `, under ${target}` : ""}`;
}

export const rateCell = ({ ours }: Rates): number => Math.round(median(ours)!);
