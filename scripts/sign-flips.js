// For each method: its own main term, the same with its sign flipped, and a test of CI's that must then fail.
// Paths are within policy-server/learning/. `from` must occur exactly once in `file`.

/** @typedef {Readonly<Record<"method" | "term" | "file" | "from" | "to" | "testFile" | "test", string>>} SignFlip */

/**
 * @param {string} method
 * @returns {Pick<SignFlip, "method" | "testFile" | "test">}
 */
const byContract = (method) => ({
  method,
  testFile: "registry.test.ts",
  test: `'${method}' learns what the operator wants`,
});

/**
 * @param {string} method
 * @returns {Pick<SignFlip, "method" | "testFile" | "test">}
 */
const byOwnTerm = (method) => ({ method, testFile: "practice/own-terms.test.ts", test: `^${method} ` });

/** @type {readonly SignFlip[]} */
export const SIGN_FLIPS = [
  {
    ...byOwnTerm("blend"),
    term: "the costs",
    file: "data/lessons.ts",
    from: "-stepCost - cost[",
    to: "-stepCost + cost[",
  },
  { ...byContract("rlif"), term: "the takeover's reward", file: "methods/rlif.ts", from: "? -1 : 0", to: "? 1 : 0" },
  {
    ...byContract("dagger"),
    term: "the cloning error",
    file: "models/cloning.ts",
    from: ".mean(),",
    to: ".mean().neg(),",
  },
  {
    ...byContract("rlpd"),
    term: "the reward of success",
    file: "methods/rlpd.ts",
    from: "=> Number(reason",
    to: "=> -Number(reason",
  },
  {
    method: "rank-game",
    testFile: "methods/rank-game.test.ts",
    test: "is what the whole method learns",
    term: "the ranking loss",
    file: "methods/rank-game.ts",
    from: "rewards.sub(target)",
    to: "rewards.add(target)",
  },
  {
    method: "contradice",
    testFile: "methods/contradice.test.ts",
    test: "the released reward",
    term: "the bad steps' ratio",
    file: "methods/contradice.ts",
    from: "fG.sub(fB",
    to: "fG.add(fB",
  },
  { ...byContract("bc"), term: "the cloning error", file: "models/cloning.ts", from: ".mean(),", to: ".mean().neg()," },
  {
    method: "ftl-ftrl",
    testFile: "methods/ftl-ftrl.test.ts",
    test: "the whole method",
    term: "the pull",
    file: "methods/ftl-ftrl.ts",
    from: "meanLoss.add(",
    to: "meanLoss.sub(",
  },
  {
    ...byContract("optidice"),
    term: "the reward in the advantage",
    file: "offline/duals.ts",
    from: "links.reward.add(gain)",
    to: "links.reward.neg().add(gain)",
  },
  {
    method: "cde",
    testFile: "offline/dice.test.ts",
    test: "the whole update brings an unseen action down",
    term: "the ceiling",
    file: "offline/ratio-learner.ts",
    from: ".add(ceilingLoss(",
    to: ".sub(ceilingLoss(",
  },
  {
    ...byContract("idrl"),
    term: "the action's advantage",
    file: "methods/idrl.ts",
    from: "q.sub(v).div(2)",
    to: "v.sub(q).div(2)",
  },
  {
    ...byContract("sdm-gan"),
    term: "the discriminator's term",
    file: "methods/sdm-gan.ts",
    from: "inputOf(made)).neg()",
    to: "inputOf(made))",
  },
  {
    method: "comadice",
    testFile: "offline/dice.test.ts",
    test: "mixes values and advantages",
    term: "the mixer",
    file: "methods/comadice.ts",
    from: "k.mul(x).sum",
    to: "k.neg().mul(x).sum",
  },
  {
    method: "state-action-regularization",
    testFile: "methods/state-action-regularization.test.ts",
    test: "the smoothing weight|planning with a lower discount",
    term: "the smoothing weight",
    file: "offline/smoothed-model.ts",
    from: "1 - m + visits * bias",
    to: "1 - m - visits * bias",
  },
  {
    ...byContract("adr"),
    term: "the ratio of densities",
    file: "methods/adr.ts",
    from: "logRatio.neg().minimum",
    to: "logRatio.minimum",
  },
  {
    ...byContract("igi"),
    term: "the ratio in the advantage",
    file: "methods/igi.ts",
    from: "logRatio.add(gain)",
    to: "logRatio.neg().add(gain)",
  },
  {
    ...byContract("ollie"),
    term: "the reward in the saddle",
    file: "methods/ollie.ts",
    from: "reward.add(gain)",
    to: "reward.neg().add(gain)",
  },
  {
    method: "bm-irl",
    testFile: "practice/inverse.test.ts",
    test: "bm-irl's losses",
    term: "the reward's loss",
    file: "methods/bm-irl.ts",
    from: ".sub(rewardOf(real).mul(real.weight).sum())",
    to: ".sub(rewardOf(real).mul(real.weight).sum()).neg()",
  },
  {
    ...byOwnTerm("loki"),
    term: "the advantage",
    file: "practice/on-policy.ts",
    from: "surprises(steps, value!, later!, discount),",
    to: "surprises(steps, value!, later!, discount).neg(),",
  },
  {
    ...byOwnTerm("aggrevated"),
    term: "the teacher's Q",
    file: "practice/oracles.ts",
    from: "observation, usual))",
    to: "observation, usual)).neg()",
  },
  {
    ...byOwnTerm("thor"),
    term: "the shaped reward",
    file: "practice/oracles.ts",
    from: "value(state, steps.next), discount)",
    to: "value(state, steps.next), discount).neg()",
  },
  {
    method: "hurl",
    testFile: "practice/on-policy.test.ts",
    test: "^hurl ",
    term: "the hint",
    file: "models/hint.ts",
    from: "reward.add(hint",
    to: "reward.sub(hint",
  },
  {
    ...byOwnTerm("asaf"),
    term: "the discriminator's logit",
    file: "methods/asaf.ts",
    from: ".mul(isReal).sum(1)",
    to: ".mul(isReal).sum(1).neg()",
  },
  {
    ...byContract("f-irl"),
    term: "the covariance",
    file: "methods/f-irl.ts",
    from: ".div(alpha * h.shape[1]!)",
    to: ".div(-alpha * h.shape[1]!)",
  },
  {
    ...byOwnTerm("eril"),
    term: "the reward and value in the logit",
    file: "methods/eril.ts",
    from: ".sub(reward.add(later",
    to: ".add(reward.add(later",
  },
  {
    ...byOwnTerm("soil-tdm"),
    term: "the demos' density",
    file: "methods/soil-tdm.ts",
    from: "demos.maximum(LEAST_LOG).add(",
    to: "demos.maximum(LEAST_LOG).neg().add(",
  },
  {
    method: "sr-dice",
    testFile: "methods/sr-dice.test.ts",
    test: "features give the candidate",
    term: "the successor's target",
    file: "methods/sr-dice.ts",
    from: ".add(nextPsi",
    to: ".sub(nextPsi",
  },
];
