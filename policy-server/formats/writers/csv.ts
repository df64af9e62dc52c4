/** The CSV that `reins import` reads, with a few more columns for people. */
import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { rewardAfter } from "../../../protocol/episode.ts";
import { operatorOf } from "../../../protocol/operators.ts";
import { actionComponents, observationNames } from "../../../protocol/task.ts";
import { markAt } from "../../../protocol/verdicts.ts";
import type { Shipment, Writer } from "./outgoing.ts";

/** A spreadsheet runs a cell that begins with one of these, quoted or not, and some split cells at a semicolon or a tab. */
const FORMULA_START = /(?<=^|[;\t\r\n])(?=[\s"]*[=+\-@\uFF1D\uFF0B\uFF0D\uFF20])|^(?=[\t\r])/g;

export function textCell(text: string): string {
  const inert = text.replace(FORMULA_START, "'");
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

async function* linesOf({ task, hasActions, hasInstructions, episodes }: Shipment): AsyncGenerator<string> {
  const numbered = (name: string, values: readonly unknown[]): string[] => values.map((_, at) => `${name}.${at}`);
  const [observed, acted] = [observationNames(task), hasActions ? actionComponents(task) : []];
  const columns = [
    ...["episode", "time", ...numbered("observation", observed), ...numbered("action", acted)],
    ...["reward", "human", "mark", "outcome", ...numbered("next", observed), "operator", "policy", "note"],
    ...(hasInstructions ? ["instruction"] : []),
  ];
  yield `${columns.join()}\n`;
  for await (const episode of episodes) {
    const { header, steps, end, verdict, outcome } = episode;
    const [id, operator] = [header.id, operatorOf(header)].map(textCell);
    const note = textCell(verdict.notes.map(({ text }) => text).join("\n"));
    const lines = steps.map(({ time, observation, action, driver, policy }, step) => {
      const isLast = step === steps.length - 1;
      const next = (isLast && end.observation) || observed.map(() => "");
      const human = { human: 1, policy: 0, unknown: "" }[driver];
      const verdicts = [rewardAfter(episode, step), human, markAt(verdict, step), isLast ? outcome : ""];
      const words = [
        operator,
        textCell(policy ?? ""),
        step === 0 ? note : "",
        ...(hasInstructions ? [textCell(header.instruction ?? "")] : []),
      ];
      return `${[id, time, ...observation, ...action, ...verdicts, ...next, ...words].join()}\n`;
    });
    for (let start = 0; start < lines.length; start += 1000) yield lines.slice(start, start + 1000).join("");
  }
}

export const writeCsv: Writer = (path, shipment) => pipeline(linesOf(shipment), createWriteStream(path));
