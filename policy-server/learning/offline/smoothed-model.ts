/** A table of transitions, each row smoothed by a weight of its own, and planning in it (Rathnam et al. 2023). */

/** What is known of one state and action. `successors` counts where it led. */
export type Tally = { readonly successors: ReadonlyMap<number, number>; readonly reward: number };

export type Table = {
  /** By state, and then by action. */
  readonly tallies: readonly (readonly Tally[])[];
  /** Further states, numbered after those, that are never left: what each pays for every tick. */
  readonly absorbing: readonly number[];
};

export type Smoothing = {
  /** T_reg: any state alike, or the state that the row starts from. */
  readonly towards: "uniform" | "stay";
  /** a₀ of the posterior that stands in for the true row. With 0 it is the plug-in estimate. */
  readonly prior: number;
};

export function visitsOf({ successors }: Tally): number {
  return [...successors.values()].reduce((sum, count) => sum + count, 0);
}

/**
 * ε* = v / (v + c b) (Eq. 5), where v = 1 − m and b = ‖T_reg − T‖², and m = Σ T_i². It minimises Eq. 4, whose bias term
 * must have ε², and not ε as printed. Both are linear in m, so its posterior mean serves, with no sampling.
 */
export function smoothingWeight(tally: Tally, state: number, states: number, { towards, prior }: Smoothing): number {
  const visits = visitsOf(tally);
  if (visits === 0) return 1;
  const total = visits + prior * states;
  const extra = prior > 0 ? 1 : 0;
  const moment = (count: number): number => ((count + prior) * (count + prior + extra)) / (total * (total + extra));
  const seen = [...tally.successors.values()];
  const m = seen.reduce((sum, count) => sum + moment(count), (states - seen.length) * moment(0));
  const bias =
    towards === "uniform" ? m - 1 / states : m + 1 - (2 * ((tally.successors.get(state) ?? 0) + prior)) / total;
  return m >= 1 ? 0 : (1 - m) / (1 - m + visits * bias);
}

export type Planning = {
  readonly towards: Smoothing["towards"];
  readonly discount: number;
  /** ε for each state and action. */
  readonly weights: readonly (readonly number[])[];
  /** Whether an action that was never tried in a state may be chosen there. */
  readonly triesUntried: boolean;
};

const TOLERANCE = 1e-9;
const MOST_SWEEPS = 20_000;

/** Q by value iteration on (1 − ε) T_mle + ε T_reg. It is −∞ for an action that may not be chosen. */
export function plan(
  { tallies, absorbing }: Table,
  { towards, discount, weights, triesUntried }: Planning,
): number[][] {
  const rows = tallies.map((actions, state) =>
    actions.map((tally, action) => {
      const [visits, epsilon] = [visitsOf(tally), weights[state]![action]!];
      const chances = [...tally.successors].map(([next, count]) => [next, ((1 - epsilon) * count) / visits] as const);
      return { reward: visits > 0 || triesUntried ? tally.reward : -Infinity, epsilon, chances };
    }),
  );
  const values = [...tallies.map(() => 0), ...absorbing.map((reward) => reward / (1 - discount))];
  const q = tallies.map((actions) => actions.map(() => 0));
  for (let sweep = 0, change = Infinity; change > TOLERANCE && sweep < MOST_SWEEPS; sweep++) {
    const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
    change = 0;
    rows.forEach((actions, state) => {
      const fallback = towards === "uniform" ? mean : values[state]!;
      let best = -Infinity;
      actions.forEach(({ reward, epsilon, chances }, action) => {
        let later = epsilon * fallback;
        for (const [next, chance] of chances) later += chance * values[next]!;
        best = Math.max(best, (q[state]![action] = reward + discount * later));
      });
      // Nothing was tried here, so nothing is known to come of it.
      if (best === -Infinity) best = 0;
      change = Math.max(change, Math.abs(best - values[state]!));
      values[state] = best;
    });
  }
  return q;
}
