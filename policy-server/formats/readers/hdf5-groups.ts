/** The arrays, groups and attributes of an HDF5 file. */
import { Float16Array } from "@petamoriken/float16";
import { Dataset, Group } from "h5wasm/node";
import { requireWithin } from "../../../protocol/limits.ts";
import { naturally } from "../source.ts";
import type { Stored, Values } from "./arrays.ts";

/** HDF5's classes of data. */
const CLASSES = { integer: 0, float: 1, enumeration: 8, variableLength: 9 };

export function groupsIn(parent: Group, pattern: RegExp): Group[] {
  const names = parent.keys().filter((name) => pattern.test(name));
  requireWithin("episodes", names.length, "The number of its groups");
  return names.sort(naturally).flatMap((name) => [parent.get(name)].filter((child) => child instanceof Group));
}

/** Every array of numbers under a group, by its path from there. Links to other files are not followed. */
export function arraysIn(group: Group, prefix = "", depth = 1): Stored[] {
  requireWithin("nesting", depth, "The nesting of its groups");
  return group
    .keys()
    .sort(naturally)
    .flatMap((name): Stored[] => {
      const child = group.get(name);
      if (child instanceof Group) return arraysIn(child, `${prefix}${name}/`, depth + 1);
      if (!(child instanceof Dataset) || !child.shape?.length) return [];
      const { type, size, signed } = child.metadata;
      if (!Object.values(CLASSES).includes(type)) return [];
      const isRagged = type === CLASSES.variableLength;
      const isHalf = type === CLASSES.float && size === 2;
      // h5wasm reads no half floats, but gives their bits if it takes them for integers.
      if (isHalf) Object.defineProperty(child, "metadata", { value: { ...child.metadata, type: CLASSES.integer } });
      const read = (start: number, end: number): Values => {
        const values = child.slice([[start, end]]);
        if (isHalf) return new Float16Array((values as Uint16Array).buffer);
        return (isRagged ? (values as unknown[])[0] : values) as Values;
      };
      const isBytes = isRagged || (type === CLASSES.integer && size === 1 && !signed);
      return [{ key: prefix + name, shape: child.shape, isBytes, read }];
    });
}

/** Minari keeps pictures as JPEG files, one a row. */
export function isJpegs(array: Stored): boolean {
  if (!array.isBytes || array.shape.length > 2 || !array.shape[0]) return false;
  const first = array.read(0, 1);
  return first[0] === 0xff && first[1] === 0xd8 && first[2] === 0xff;
}

export function textOf(group: Group, attribute: string): string | undefined {
  const value = group.attrs[attribute]?.value;
  return typeof value === "string" ? value : undefined;
}
