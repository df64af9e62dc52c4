import type { MethodInfo } from "../../protocol/messages.ts";

/** A method goes under the first of these that it needs. */
const GROUPS = [
  ["By practice", ["practice"]],
  ["From takeovers and corrections", ["takeovers", "actions"]],
  ["From outcomes, or another reward", ["rewards", "successes"]],
  ["From good and bad marks", ["marks"]],
  ["From comparisons", ["comparisons"]],
  ["From demos", ["demos"]],
] as const;
const REST = "From other feedback";

export function groupByNeed(methods: readonly MethodInfo[]): [title: string, members: MethodInfo[]][] {
  const titleOf = ({ needs }: MethodInfo): string =>
    GROUPS.find(([, kinds]) => kinds.some((kind) => needs.includes(kind)))?.[0] ?? REST;
  return [...GROUPS.map(([title]) => title), REST]
    .map((title): [string, MethodInfo[]] => [title, methods.filter((method) => titleOf(method) === title)])
    .filter(([, members]) => members.length > 0);
}
