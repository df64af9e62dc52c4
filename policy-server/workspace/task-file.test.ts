import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { InputError } from "../../protocol/errors.ts";
import { actionComponents, observationNames } from "../../protocol/task.ts";
import { SHELF_TASK } from "../../test/support/mock-robot.ts";
import { scratch } from "../../test/support/processes.ts";
import { parseTask, readTaskFile } from "./task-file.ts";

const edited = (from: string, to: string) => parseTask(SHELF_TASK.replace(from, to), "task.yaml").task;

function saved(bytes: Buffer | string) {
  const path = join(scratch(), "task.yaml");
  writeFileSync(path, bytes);
  return readTaskFile(path);
}

test("a task names its components in order, with limits for each", () => {
  const task = edited("limit: 0.25", "min: [-1, -2]\n    max: 3\n    max_step: [0.1, 0.2]");
  expect(observationNames(task)).toEqual([
    "/joint_states.position[shoulder]",
    "/joint_states.position[elbow]",
    "/goal.point.x",
    "/goal.point.y",
  ]);
  expect(actionComponents(task)[1]).toEqual({
    name: "/cmd_vel.linear.y",
    mode: "velocity",
    min: -2,
    max: 3,
    maxStep: 0.2,
  });
});

test("a Twist in either spelling needs no mode", () => {
  const task = parseTask(
    SHELF_TASK.replace("/Twist", "/msg/Twist").replace("    mode: velocity\n", ""),
    "task.yaml",
  ).task;
  expect(actionComponents(task)[0].mode).toBe("velocity");
});

const accented = SHELF_TASK.replace("shelf-reach", "étagère");
test.each([
  ["a BOM and CRLF", Buffer.from(`\ufeff${accented.replaceAll("\n", "\r\n")}`)],
  ["CR alone", Buffer.from(accented.replaceAll("\n", "\r"))],
  ["UTF-16", Buffer.from(`\ufeff${accented}`, "utf16le")],
  ["big-endian UTF-16 without a BOM", Buffer.from(accented, "utf16le").swap16()],
  ["Windows-1252", Buffer.from(accented, "latin1")],
  ["no-break spaces from a web page", Buffer.from(accented.replaceAll("  ", "\u00a0\u00a0"))],
])("a file saved with %s reads like a clean one", async (_, bytes) => {
  expect((await saved(bytes)).task).toEqual(edited("shelf-reach", "étagère"));
});

test.each([
  ["reset:", "parts: [{name: arm, observation: [/gaol], action: [/cmd_vel]}]\nreset:", 'Did you mean "/goal"?'],
  [
    "reset:",
    "parts: [{name: arm, observation: [/goal], action: [/cmd_vel.linear.x]}]\nreset:",
    "must give /cmd_vel.linear.y to exactly one part",
  ],
  ["horizon:", "horizn:", 'line 4: horizn is not a known key. Did you mean "horizon"?'],
  ["max_age", "maxage", 'line 13: observation[1].maxage is not a known key. Did you mean "max_age"?'],
  ["  service:", "  servise:", 'reset.servise is not a known key. Did you mean "service"?'],
  ["rate: 10", "rate: fast", 'line 3: rate is wrong: expected number, received string (found "fast")'],
  ["rate: 10", "", "rate is missing"],
  ["version: 1", "version: 2", "format version 2, and this release reads up to 1"],
  ["limit: 0.25", "limit: 0,25", 'must be a number, or a list with one number for each field (found "0,25")'],
  ["limit: 0.25", "limit: [1, 2, 3]", "has 3 numbers for 2 fields"],
  ["limit: 0.25", "max: 1", 'needs either "limit", or "min" and "max"'],
  ["limit: 0.25", "min: 0.1\n    max: 1", "must allow 0"],
  ["linear.y", "linear.w", 'names "linear.w", which a geometry_msgs/Twist does not have'],
  [
    "Twist\n    fields: [linear.x, linear.y]\n    mode: velocity",
    "Point\n    fields: [x, y]",
    "action[0].mode is missing",
  ],
  ["mode: velocity", "mode: position", 'Add "measured"'],
  ["    field: position\n", "", 'needs either "fields", or "field" with "names"'],
  ["  - topic: /goal", "\t- topic: /goal", "line 10: this is not valid YAML"],
])("changing %j to %j is refused", (from, to, message) => {
  expect(() => edited(from, to)).toThrow(message);
});

test("an oversized file is refused unread", async () => {
  await expect(saved("#".repeat(2 << 20))).rejects.toThrow("over the limit of 1 MB");
});

test("a mangled file is either a task or an input error", () => {
  const scraps = fc.oneof(fc.string({ maxLength: 4 }), fc.constantFrom("*a", "&a", "!!x ", "<<: ", "\n", "[", "- "));
  const holds = fc.property(fc.nat(SHELF_TASK.length), fc.nat(30), scraps, (at, cut, scrap) => {
    try {
      expect(parseTask(SHELF_TASK.slice(0, at) + scrap + SHELF_TASK.slice(at + cut), "task.yaml").task.version).toBe(1);
    } catch (error) {
      expect(error).toBeInstanceOf(InputError);
    }
  });
  fc.assert(holds, { seed: 1, numRuns: 1000 });
});

test("a code page that had to be guessed is named with its line", async () => {
  const path = join(scratch(), "task.yaml");
  const warnings: string[] = [];
  for (const encoding of ["utf8", "utf16le", "latin1"] as const) {
    writeFileSync(path, `# Shelf\n# f\u00fcr Arm 2\n${SHELF_TASK}`, encoding);
    await readTaskFile(path, (warning) => warnings.push(`${encoding} ${warning}`));
  }
  expect(warnings).toEqual([expect.stringMatching(/^latin1 .*line 2: this is not UTF-8/)]);
});
