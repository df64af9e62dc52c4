/** What every reader gives: a recording as a stream of ticks. */
import type { EndReason } from "../../protocol/episode.ts";
import { InputError } from "../../protocol/errors.ts";
import type { Mark } from "../../protocol/feedback.ts";
import type { Task } from "../../protocol/task.ts";
import type { Content, ImportOptions, Match } from "../../protocol/transfer.ts";
import type { Frame } from "../../protocol/vision.ts";
import type { RawMessage } from "../robot/link.ts";
import type { TaskFile } from "../workspace/task-file.ts";
import type { Reporter } from "./findings.ts";

export type Row = {
  /** Rows that follow each other under one name are an episode. */
  episode: string;
  /** In seconds of the recording. */
  time?: number;
  observation: number[];
  readouts?: number[];
  action?: number[];
  driver?: "human" | "policy";
  /** The operator's name. An episode's last one counts. */
  operator?: string;
  /** What the robot was told to do. An episode's last one counts. */
  instruction?: string;
  /** What this row's action earned. */
  reward?: number;
  mark?: Mark;
  /** An episode's last one counts. */
  outcome?: EndReason;
  /** The observation after this row, which is read on an episode's last row. */
  next?: number[];
  /** When that was, if not a tick later. */
  nextTime?: number;
  /** By camera. A frame that has not changed is the same object. */
  frames?: Record<string, Frame>;
  stale?: string[];
  /** The newest of those that draw the scene. */
  messages?: RawMessage[];
};

export type Rows = AsyncIterable<Row>;

/** A task that fits the data. Its `horizon`, and its limits unless `hasLimits`, are set once the data has been read. */
export type Draft = { readonly task: Task; readonly hasLimits: boolean };

export type Reading = {
  readonly task: Task;
  readonly actions: boolean;
  readonly frames: boolean;
  /** Time a bag by its recorder, whatever its /clock says. */
  readonly recordedTime?: boolean;
};

/** A table's rows a second. `isDeclared` says that it holds for every episode. */
export type RowRate = { readonly rate: number; readonly isDeclared: boolean };

export type Source = {
  readonly format: string;
  readonly contents: readonly Content[];
  /** The task that Reins exported with the data. */
  readonly ownTask?: TaskFile;
  /** Without `actions`, or if there are none, the draft's actions are the observation's motion. */
  draft(actions: boolean): Promise<Draft>;
  hasActions(task: Task): boolean;
  /** Undefined where each row is a tick of the task. */
  rowRate?(task: Task): Promise<RowRate | undefined>;
  mapping?(task: Task, actions: boolean): Match[];
  /** With vectors in the task's order. It can be read any number of times. */
  read(reading: Reading): Rows;
  close?(): Promise<void> | void;
};

export type Context = Reporter & {
  readonly options: ImportOptions;
  /** The files of a bag that was split and has no metadata. */
  readonly parts?: readonly string[];
  /** A folder for unpacking, which is removed afterwards. */
  readonly scratch: string;
};

export type Open = (path: string, context: Context) => Promise<Source>;

/** The data is sound, and is not of this task. */
export class Misfit extends InputError {}

const CONTENTS_LISTED = 40;

export function listContents(contents: readonly Content[]): string {
  const listed = contents
    .slice(0, CONTENTS_LISTED)
    .map(({ name, type, count }) => `${name} (${type}${count === null ? "" : `, ${count}`})`);
  const more = contents.length > CONTENTS_LISTED ? `, and ${contents.length - CONTENTS_LISTED} more` : "";
  return contents.length > 0 ? `It holds ${listed.join(", ")}${more}.` : "It holds nothing.";
}

/** So that demo_10 follows demo_9. */
export const naturally = new Intl.Collator("en", { numeric: true }).compare;
