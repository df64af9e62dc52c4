import { z } from "zod";
import { methods } from "../../learning/registry.ts";
import type { JsonFlag } from "../options.ts";
import { print, table } from "../terminal.ts";

export function listMethods(flags: JsonFlag): Promise<void> {
  const list = methods.map(({ name, summary, needs, settings }) => {
    const fields = z.toJSONSchema(settings).properties as Record<string, z.core.JSONSchema.JSONSchema>;
    const options = Object.entries(fields).map(([name, field]) => ({
      name,
      default: field.default as string | number | boolean,
      choices: field.enum,
      description: field.description ?? "",
    }));
    return { name, summary, needs, options };
  });
  const pages = list.map(({ name, summary, needs, options }) => {
    const rows = options.map((option) => [`  --set ${option.name}=${option.default}`, option.description]);
    return `${name}: ${summary}\nNeeds: ${needs.join(", ")}\n${table(rows)}`;
  });
  print(flags, list, pages.join("\n\n"));
  return Promise.resolve();
}
