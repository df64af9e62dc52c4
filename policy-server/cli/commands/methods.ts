import { optionsOf } from "../../learning/method.ts";
import { estimators, findMethod, methods } from "../../learning/registry.ts";
import type { JsonFlag } from "../options.ts";
import { print, table } from "../terminal.ts";

export function listMethods(only: string | undefined, flags: JsonFlag): Promise<void> {
  const chosen = only
    ? [estimators.find(({ name }) => name === only) ?? findMethod(only)]
    : [...methods, ...estimators];
  const list = chosen.map((method) => {
    const { name, summary, needs } = method;
    return {
      name,
      summary,
      needs,
      gives: estimators.includes(method) ? "estimate" : "policy",
      options: optionsOf(method),
    };
  });
  const pages = list.map(({ name, summary, needs, options }) => {
    const rows = options.map((option) => [`  --set ${option.name}=${option.default}`, option.description]);
    return `${name}: ${summary}\nNeeds: ${needs.join(", ")}\n${table(rows)}`;
  });
  // Last, so that it is what stays on the screen.
  if (!only)
    pages.push(
      table([["method", "needs"], ...list.map(({ name, needs }) => [name, needs.join(", ")])]),
      "`reins methods NAME` shows one alone.",
    );
  print(flags, list, pages.join("\n\n"));
  return Promise.resolve();
}
