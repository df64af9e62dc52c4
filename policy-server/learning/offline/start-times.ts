/**
 * IGI's distribution of start times (Ahn et al., Eq. 30), given how many rows have each time:
 * p0(t) = Z(t) (P(t) − γ P(t − 1)), with Z(t) = (1 − γ^(L − t)) / (1 − γ). It is negative where many episodes end at once.
 */
export function startTimes(counts: Float64Array, gamma: number): Float64Array {
  const total = counts.reduce((sum, count) => sum + count, 0);
  return counts.map((count, t) => {
    const z = (1 - gamma ** (counts.length - t)) / (1 - gamma);
    return (z * (count - gamma * (counts[t - 1] ?? 0))) / total;
  });
}
