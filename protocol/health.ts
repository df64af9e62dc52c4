/** What may be wrong with an episode's data. */
import { z } from "zod";

export const AILMENTS = {
  gap: "Gap",
  stale: "Stale topic",
  frozen: "Frozen channel",
  limit: "At the limit",
  idle: "Idle start",
  constant: "Constant channel",
  damaged: "Damaged file",
} as const;
export type Ailment = keyof typeof AILMENTS;

/** It covers the steps from `start` up to, and not including, `end`. */
export const findingSchema = z.object({
  kind: z.enum(Object.keys(AILMENTS) as Ailment[]),
  text: z.string(),
  start: z.int(),
  end: z.int(),
});
export type Finding = z.infer<typeof findingSchema>;

/** The other kinds are common in sound data: a goal that stays put, an operator at full stick. */
export function isFault({ kind }: Finding): boolean {
  return kind === "gap" || kind === "stale" || kind === "frozen" || kind === "damaged";
}
