import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { InputError } from "../../protocol/errors.ts";
import { SHELF_TASK } from "../../test/support/mock-robot.ts";
import { scratch } from "../../test/support/processes.ts";
import { fileOf, useTransfers } from "../../test/support/transfers.ts";
import { readTaskFile } from "../workspace/task-file.ts";

const { bringIn } = useTransfers();

const TABLE = [
  ["episode", "time", "observation.0", "observation.1", "action.0", "reward", "human", "outcome"],
  ["für", "0", "0.5", "-1.25", "0.1", "0", "0", ""],
  ["für", "0.1", "0.75", "1e-3", "-0.2", "1.5", "1", "success"],
  ["b", "7", "2", "3", "0", "", "1", ""],
];
const joined = (rows: string[][], delimiter = ",") => `${rows.map((row) => row.join(delimiter)).join("\n")}\n`;
const each = (change: (cell: string, row: number) => string) =>
  TABLE.map((cells, row) => cells.map((cell) => change(cell, row)));
const commas = each((cell, row) => (row > 0 ? cell.replace(".", ",") : cell));
const CSV = joined(TABLE);
const LINES = `{"episode": "für", "time": 0, "observation": [0.5, -1.25], "action": [0.1], "reward": 0, "human": false}
{"episode": "für", "time": 0.1, "observation": [0.75, 0.001], "action": [-0.2], "reward": 1.5, "human": 1, "outcome": "success"}
{"Action.0": 0, "episode": "b", "time": 7, "observation.1": 3, "observation.0": 2, "human": true}
`;
const utf16 = (text: string) => Buffer.from(`\uFEFF${text}`, "utf16le");
const SAVED: Record<string, (text: string) => string | Buffer> = {
  clean: (text) => text,
  "a BOM": (text) => `\uFEFF${text}`,
  "UTF-16": utf16,
  "big-endian UTF-16": (text) => utf16(text).swap16(),
  "Windows-1252": (text) => Buffer.from(text, "latin1"),
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "blank rows": (text) => `\n${text.replaceAll("\n", "\n\n")}`,
  "no last line end": (text) => text.trimEnd(),
};

test.each([
  ...Object.entries(SAVED).flatMap(([how, save]) => [
    [how, "a.csv", save(CSV)] as const,
    [how, "a.jsonl", save(LINES)] as const,
  ]),
  ["semicolons and decimal commas", "a.csv", joined(commas, ";")],
  ["quoted decimal commas", "a.csv", joined(commas.map((row) => row.map((cell) => `"${cell}"`)))],
  ["tabs in UTF-16", "a.txt", utf16(joined(TABLE, "\t"))],
  ["a title row and empty cells", "a.csv", `Shelf demos, March,,\n,,,,,,,\n${CSV},,,,,,,\n`],
  ["a title row", "a.jsonl", `Shelf demos\n${LINES}`],
  ["a sep= line", "a.csv", `sep=;\n${joined(commas, ";")}`],
  [
    "header case and spaces",
    "a.csv",
    joined(each((cell, row) => (row === 0 ? ` ${cell.toUpperCase().replace(".", " ")} ` : cell))),
  ],
  ["columns in another order", "a.csv", joined(TABLE.map((row) => row.toReversed()))],
])("%s in %s reads like a clean file", async (_, name, content) => {
  const { episodes } = await bringIn(fileOf(name, content));
  expect(episodes.map(({ header, steps, end }) => ({ name: header.imported!.name, steps, end }))).toMatchObject([
    {
      name: "für",
      steps: [
        { time: 0, observation: [0.5, -1.25], action: [0.1], driver: "policy", reward: null },
        { time: 0.1, observation: [0.75, 0.001], action: [-0.2], driver: "human", reward: 0 },
      ],
      end: { reason: "success", reward: 1.5 },
    },
    { name: "b", steps: [{ time: 0, observation: [2, 3], action: [0], driver: "human" }], end: { reason: "unknown" } },
  ]);
});

test.each(Object.entries(SAVED))("a task file with %s reads like a clean one", async (_, save) => {
  const text = `${SHELF_TASK}description: für das Regal\n`;
  const [clean, saved] = await Promise.all(
    [text, save(text)].map((content) => readTaskFile(fileOf("task.yaml", content))),
  );
  expect(saved.task).toEqual(clean.task);
});

const HEAD = "episode,observation.0,action.0\n";
test.each(
  [
    ["a.csv", `${HEAD}0,1,2\n0,x,2\n`, /Line 3: observation.0 is "x"/],
    ["a.csv", `${HEAD}0,1,\n`, /Line 2: action.0 is empty/],
    ["a.csv", `${HEAD}0,NaN,2\n`, /Line 2: .*finite/],
    ["a.csv", `${HEAD}0,1,5,2\n`, /Line 2 has 4 cells.*Decimal commas/],
    ["a.csv", `${HEAD}0,0.5,2\n0,"1,234",2\n`, /Line 3: "1,234" is ambiguous/],
    ["a.csv", `${HEAD}0,1,2\n1,1,2\n0,1,2\n`, /Line 4: episode "0" began on line 2/],
    ["a.csv", `${HEAD}0,"1,2\n`, /Line 2 opens a quotation/],
    ["a.csv", "episode,observation.0,Observation 0,action.0\n0,1,1,2\n", /Line 1: there are two columns/],
    ["a.csv", "episode,observation.0,observation.2,action.0\n0,1,1,2\n", /no column "observation.1"/],
    ["a.csv", HEAD, /no steps/],
    ["a.csv", `episode,${Array.from({ length: 5000 }, (_, at) => `observation.${at}`)}\n`, /over the limit of 4,096/],
    ["a.csv", `${HEAD}${"1".repeat(17 << 20)}`, /Line 2 is over the limit of 16 MB/],
    ["a.jsonl", `${LINES}{"episode": "b", `, /Line 4 is not valid JSON/],
    [
      "a.jsonl",
      `{"episode": 0, "observation": ${"[".repeat(100)}1${"]".repeat(100)}}`,
      /nesting on line 1 is over the limit/,
    ],
  ].map(([name, content, cause]) => ({ name, content, cause })),
)("$name is refused with $cause, and no workspace is made", async ({ name, content, cause }) => {
  const folder = join(scratch(), "workspace");
  const error = await bringIn(fileOf(name, content), { folder }).catch((error) => error);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(cause);
  expect(existsSync(folder)).toBe(false);
});
