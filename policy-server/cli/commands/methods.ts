import { optionsOf } from "../../learning/method.ts";
import { estimators, methods } from "../../learning/registry.ts";
import type { JsonFlag } from "../options.ts";
import { print, table } from "../terminal.ts";

export function listMethods(flags: JsonFlag): Promise<void> {
  const list = [...methods, ...estimators].map((method) => {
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
  print(flags, list, pages.join("\n\n"));
  return Promise.resolve();
}
