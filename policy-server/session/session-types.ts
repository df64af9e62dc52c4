import type { EventEmitter } from "node:events";
import type { EpisodeSummary } from "../../protocol/episode.ts";
import type { OperatorMessage, ServerMessage } from "../../protocol/messages.ts";
import type { ProgressAlarm } from "../../protocol/progress.ts";
import type { LearnerAddress } from "../../protocol/remote-learner.ts";
import type { LoggedRecords } from "../../protocol/track-records.ts";
import type { Fetched } from "../deploy/fetch-episodes.ts";
import type { GuardAddress } from "../robot/guard-connection.ts";
import type { Robot } from "../robot/robot.ts";
import type { LearnerProcess } from "../training/learner-process.ts";
import type { TrainerOptions } from "../training/trainer.ts";
import type { StationState, Workspace } from "../workspace/workspace.ts";
import type { WorkspaceWatch } from "./workspace-watch.ts";

/** What a session does itself; who may ask for it is the API's business. */
export type SessionMessage = Exclude<
  OperatorMessage,
  {
    type:
      | "claim"
      | "watchScripted"
      | "query"
      | "tryTask"
      | "jog"
      | "open"
      | "openWorkspace"
      | "openFolder"
      | "confirmGuesses";
  }
>;

/** With its feedback as `WorkspaceWatch` keeps it. */
export type Welcome = Omit<Extract<ServerMessage, { type: "welcome" }>, "feedback"> & {
  readonly feedback: readonly Uint8Array[];
};

/** Does a session's slow work on its workspace in another process, and tells it of imports. */
export type WorkspaceWorker = EventEmitter<{
  progress: [fraction: number];
  arrived: [EpisodeSummary[]];
  base: [id: string];
}> & {
  readonly watch: WorkspaceWatch;
  fetchEpisodes(address: GuardAddress): Promise<Fetched>;
  exportPolicy(id: string, directory: string | undefined): Promise<ServerMessage>;
  trackRecords(): Promise<LoggedRecords>;
  progressAlarm(version: string | null): Promise<ProgressAlarm | undefined>;
  close(): Promise<void>;
};

export type SessionParts = {
  readonly workspace: Workspace;
  readonly robot: Robot;
  readonly learner: LearnerProcess;
  readonly worker: WorkspaceWorker;
  readonly training: TrainerOptions;
  /** A learner on another computer, which then does the training. */
  readonly remote?: LearnerAddress;
  /** The command line named the workspace, so a learner that cannot start ends the command. */
  readonly isNamed?: boolean;
  /** The operator has chosen to train anew. */
  readonly anew?: boolean;
  /** How the last session in this workspace was left. */
  readonly saved: StationState | undefined;
};
