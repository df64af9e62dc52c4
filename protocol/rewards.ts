/** The values of the setting `reward`. Any other is a policy version, whose learned reward is meant. */
export const REWARD_KINDS = ["auto", "success", "takeovers", "task", "rankings"] as const;

export const REWARD_PATTERN = new RegExp(`^(${REWARD_KINDS.join("|")}|v\\d{1,9})$`);

export function isLearnedReward(reward: unknown): reward is string {
  return typeof reward === "string" && /^(rankings|v\d+)$/.test(reward);
}
