import type { MethodInfo } from "../../protocol/messages.ts";

/** A method goes under the first of these that it needs, unless it needs practice. */
const GROUPS = [
  ["From takeovers and corrections", ["takeovers", "actions"]],
  ["From outcomes, or another reward", ["rewards", "successes"]],
  ["From good and bad marks", ["marks"]],
  ["From comparisons", ["comparisons"]],
  ["From demos", ["demos"]],
] as const;
const PRACTICE = "By practice";
const REST = "From other feedback";

export function groupByNeed(methods: readonly MethodInfo[]): [title: string, members: MethodInfo[]][] {
  const titleOf = ({ needs }: MethodInfo): string =>
    needs.includes("practice")
      ? PRACTICE
      : (GROUPS.find(([, kinds]) => kinds.some((kind) => needs.includes(kind)))?.[0] ?? REST);
  return [...GROUPS.map(([title]) => title), PRACTICE, REST]
    .map((title): [string, MethodInfo[]] => [title, methods.filter((method) => titleOf(method) === title)])
    .filter(([, members]) => members.length > 0);
}
