/** This window's one session with the server: what it has heard, and how it answers. */
import { messageOf } from "../../protocol/errors.ts";
import { BLANK_FOLDER } from "../../protocol/home.ts";
import type { OperatorMessage, ServerMessage, Status, Tick } from "../../protocol/messages.ts";
import type { Answers, Query } from "../../protocol/queries.ts";
import type { Poses } from "../../protocol/scene.ts";
import { folderName } from "../shell/words.ts";
import { connect, type Connection } from "./connection.ts";
import { followPlan } from "./live-plan.ts";
import { Questions } from "./questions.ts";
import { INITIAL_STATE, withConnection, withMessage, withNotice, type SessionState } from "./state.ts";
import { createStore, throttled, useStore } from "./store.ts";

const READOUT_INTERVAL_MS = 100;

export const session = createStore(INITIAL_STATE);
/** The running episode's latest tick; null between episodes. */
export const tick = createStore<Tick | null>(null);
tick.subscribe(() => followPlan(tick.get()));
export const poses = createStore<Poses>({});
/** The newest frame of whichever camera sent last. */
export const frames = createStore<Extract<ServerMessage, { type: "frame" }> | null>(null);
/** How far the import or export is. */
export const transferred = createStore(0);
export const tickReadout = throttled(tick, READOUT_INTERVAL_MS);
export const posesReadout = throttled(poses, READOUT_INTERVAL_MS);

let connection: Connection | undefined;

export function send(message: OperatorMessage): void {
  connection?.send(message);
}

const questions = new Questions((message) => connection?.send(message) ?? false);

/** Rejects with the server's reason if it refuses. */
export function ask<Asked extends Query>(query: Asked): Promise<Answers[Asked["kind"]]> {
  return questions.ask(query);
}

export function showError(error: unknown): void {
  session.set(withNotice(session.get(), "error", messageOf(error)));
}

export function showNews(text: string): void {
  session.set(withNotice(session.get(), "info", text));
}

export function useSession<Part>(select: (state: SessionState) => Part): Part {
  return useStore(session, select);
}

export function useStatus<Part>(select: (status: Status) => Part): Part | undefined {
  return useStore(session, ({ status }) => (status ? select(status) : undefined));
}

/** Whether a blind trial is running. */
export function useIsBlind(): boolean {
  return useStatus(({ blindTrial }) => blindTrial?.result === null) ?? false;
}

/** Whether no workspace has been chosen yet. */
export function useIsBlank(): boolean {
  return useSession(({ workspace }) => folderName(workspace) === BLANK_FOLDER);
}

export function useHasControls(): boolean {
  return useStatus(({ seat }) => seat) === "yours";
}

export function useHasNoRobot(): boolean {
  return useStatus(({ link }) => link.url === "") ?? false;
}

/** Whether episodes are running, or about to. */
export function isRunning(status: Status | null): boolean {
  return status !== null && status.mode !== "stopped" && status.mode !== "held";
}

export function dismissNotice(id: number): void {
  const state = session.get();
  session.set({ ...state, notices: state.notices.filter((notice) => notice.id !== id) });
}

function receive(message: ServerMessage): void {
  if (message.type === "frame") return frames.set(message);
  // Every screen keeps things that belong to one task in one workspace.
  const { workspace, task } = session.get();
  if (
    message.type === "welcome" &&
    task &&
    JSON.stringify([workspace, task]) !== JSON.stringify([message.workspace, message.task])
  )
    return location.reload();
  session.set(withMessage(session.get(), message));
  if (message.type === "poses") poses.set(message.poses);
  else if (message.type === "transfer") transferred.set(message.fraction);
  else if (message.type === "tick") tick.set(message);
  else if (message.type === "answer" || message.type === "refusal") questions.settle(message);
  else if (message.type === "welcome") send({ type: "claim" });
  else if (message.type === "status") {
    if (!isRunning(message.status) || message.status.mode === "resetting") tick.set(null);
    if (message.status.seat === "free" && document.hasFocus()) send({ type: "claim" });
  }
}

/** It stays in the fragment, which survives a reload and is left out of requests for the page. */
export function pageToken(): string | null {
  return new URLSearchParams(location.hash.slice(1)).get("token");
}

export function openSession(): void {
  const token = pageToken();
  window.addEventListener("hashchange", () => location.reload());
  if (!token) return session.set(withConnection(session.get(), "noToken"));
  connection = connect(token, {
    onMessage: receive,
    onClose: () => questions.abandon(),
    onState(state) {
      session.set(withConnection(session.get(), state));
      if (state !== "open") tick.set(null);
    },
  });
}
