import { InputError } from "../../../protocol/errors.ts";
import type { MapRequest } from "../../../protocol/queries.ts";
import { mapFields } from "../../review/field-map.ts";
import { Workspace } from "../../workspace/workspace.ts";
import type { JsonFlag } from "../options.ts";
import { print, warn } from "../terminal.ts";

type MapFlags = JsonFlag & Omit<MapRequest, "fields"> & { readonly workspace: string; readonly fields?: string[] };

const SHADES = " .:+*#";

export async function map(flags: MapFlags): Promise<void> {
  const [across, up, ...others] = flags.fields ?? [];
  if (across !== undefined && (up === undefined || others.length > 0))
    throw new InputError("--fields takes two observed values, with a comma between.");
  const workspace = await Workspace.open(flags.workspace, warn);
  const found = await mapFields(workspace, { ...flags, fields: across && up ? [across, up] : undefined });
  const { x, y, values, quantity } = found;
  const [least, most] = quantity === "thinness" ? [0, 1] : [Math.min(...values.flat()), Math.max(...values.flat())];
  const shade = (value: number): string =>
    SHADES[Math.round(((value - least) / (most - least || 1)) * (SHADES.length - 1))]!;
  const range = (low: number, high: number): string =>
    `${Number(low.toPrecision(3))} to ${Number(high.toPrecision(3))}`;
  print(
    flags,
    found,
    [
      ...values.toReversed().map((row) => `|${row.map((value) => shade(value).repeat(2)).join("")}|`),
      `Across: ${x.name}, ${range(x.low, x.high)}. Up: ${y.name}, ${range(y.low, y.high)}.`,
      `The ${quantity} of ${found.policy}, from "${SHADES[0]}" to "${SHADES.at(-1)}": ${range(least, most)}.`,
    ].join("\n"),
  );
}
