/** Sums along episodes that lie end to end in one column. */
import * as tf from "@tensorflow/tfjs";

type Columns<Name extends string> = Readonly<Record<Name, tf.Tensor>>;

/** x_t + carry_t x_{t+1} + carry_t carry_{t+1} x_{t+2} + ..., by doubling the reach, so that the graph stays short. */
export function carriedSums(x: tf.Tensor, carry: tf.Tensor): tf.Tensor {
  let [sums, factors] = [x, carry];
  for (let reach = 1; reach < x.shape[0]; reach *= 2) {
    const ahead = (column: tf.Tensor): tf.Tensor => tf.concat([column.slice([reach, 0]), tf.zeros([reach, 1])]);
    [sums, factors] = [sums.add(factors.mul(ahead(sums))), factors.mul(ahead(factors))];
  }
  return sums;
}

/** r + γ m V(s') − V(s). `mask` is 0 at a true end, but not at a time-out. */
export function surprises(
  { reward, mask }: Columns<"reward" | "mask">,
  value: tf.Tensor,
  later: tf.Tensor,
  gamma: number,
): tf.Tensor {
  return reward.add(later.mul(mask).mul(gamma)).sub(value);
}

/** GAE (Schulman et al. 2016). `follows` is 1 where the next row is the same episode's next step. */
export function generalisedAdvantages(
  surprise: tf.Tensor,
  follows: tf.Tensor,
  gamma: number,
  lambda: number,
): tf.Tensor {
  return carriedSums(surprise, follows.mul(gamma * lambda));
}

/** G_t, the discounted sum of exactly k shaped rewards, or of those that are left (Sun et al. 2018, Eqs. 5 and 9). */
export function truncatedReturns(shaped: tf.Tensor, follows: tf.Tensor, gamma: number, k: number): tf.Tensor {
  const whole = carriedSums(shaped, follows.mul(gamma));
  if (k >= shaped.shape[0]) return whole;
  const reachesPast = carriedSums(follows, follows).greaterEqual(k).cast("float32");
  return whole.sub(tf.concat([whole.slice([k, 0]), tf.zeros([k, 1])]).mul(reachesPast.mul(gamma ** k)));
}
