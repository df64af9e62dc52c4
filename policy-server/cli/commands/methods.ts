import type { MethodOption } from "../../../protocol/queries.ts";
import { type Listing, type Method, optionsOf } from "../../learning/method.ts";
import { estimators, findMethod, methods } from "../../learning/registry.ts";
import type { JsonFlag } from "../options.ts";
import { print, table } from "../terminal.ts";

export function listMethods(only: string | undefined, flags: JsonFlag): Promise<void> {
  const chosen = only
    ? [estimators.find(({ name }) => name === only) ?? findMethod(only)]
    : [...methods, ...estimators];
  const list = chosen.map((method) => {
    const { name, summary, needs, chunked }: Listing & Pick<Method, "chunked"> = method;
    return {
      name,
      summary,
      needs,
      gives: estimators.includes(method) ? "estimate" : "policy",
      options: optionsOf(method),
      ...(chunked && { chunkedOptions: optionsOf(chunked) }),
    };
  });
  const rowsOf = (options: readonly MethodOption[]): string =>
    table(options.map((option) => [`  --set ${option.name}=${option.default}`, option.description]));
  const pages = list.map(({ name, summary, needs, options, chunkedOptions }) => {
    const chunked = chunkedOptions ? `\nWith --model chunked:\n${rowsOf(chunkedOptions)}` : "";
    return `${name}: ${summary}\nNeeds: ${needs.join(", ")}\n${rowsOf(options)}${chunked}`;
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
