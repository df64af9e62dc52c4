import type { EpisodeSummary } from "../../protocol/episode.ts";
import type { Estimate } from "../../protocol/estimates.ts";
import type { Feedback } from "../../protocol/feedback.ts";
import type { Evaluation, Job } from "../../protocol/jobs.ts";
import type { MethodInfo, PolicyInfo, ServerMessage, Status } from "../../protocol/messages.ts";
import type { Shape } from "../../protocol/scene.ts";
import type { Task } from "../../protocol/task.ts";

export type ConnectionState = "connecting" | "open" | "lost" | "noToken" | "refused";

export type Notice = { readonly id: number; readonly level: "info" | "error"; readonly text: string };

/** What the server has told this window, except for ticks and poses, which come too often to keep here. */
export type SessionState = {
  readonly connection: ConnectionState;
  readonly preparing: { readonly activity: string; readonly fraction: number } | null;
  readonly workspace: string;
  readonly task: Task | null;
  readonly methods: readonly MethodInfo[];
  readonly episodes: readonly EpisodeSummary[];
  readonly policies: readonly PolicyInfo[];
  readonly feedback: readonly Feedback[];
  readonly jobs: readonly Job[];
  readonly evaluations: readonly Evaluation[];
  readonly estimates: readonly Estimate[];
  readonly status: Status | null;
  readonly shapes: readonly Shape[];
  readonly notices: readonly Notice[];
};

export const INITIAL_STATE: SessionState = {
  connection: "connecting",
  preparing: null,
  workspace: "",
  task: null,
  methods: [],
  episodes: [],
  policies: [],
  feedback: [],
  jobs: [],
  evaluations: [],
  estimates: [],
  status: null,
  shapes: [],
  notices: [],
};

const NOTICES_KEPT = 3;

function upsert<T extends { readonly id: string }>(items: readonly T[], item: T): T[] {
  return items.some(({ id }) => id === item.id)
    ? items.map((old) => (old.id === item.id ? item : old))
    : [...items, item];
}

export function withNotice(state: SessionState, level: Notice["level"], text: string): SessionState {
  const id = (state.notices.at(-1)?.id ?? 0) + 1;
  const others = state.notices.filter((notice) => notice.text !== text);
  return { ...state, notices: [...others, { id, level, text }].slice(-NOTICES_KEPT) };
}

/** A status that is no longer being refreshed is dropped: the screen must not claim to know who drives. */
export function withConnection(state: SessionState, connection: ConnectionState): SessionState {
  if (connection === state.connection) return state;
  return connection === "open" ? { ...state, connection } : { ...state, connection, status: null, preparing: null };
}

export function withMessage(state: SessionState, message: ServerMessage): SessionState {
  switch (message.type) {
    case "preparing":
      return { ...state, preparing: message, status: null };
    case "welcome": {
      const { workspace, task, methods, episodes, policies, feedback, jobs, evaluations, estimates } = message;
      const logs = { episodes, policies, feedback, jobs, evaluations, estimates };
      return { ...state, preparing: null, workspace, task, methods, ...logs };
    }
    case "status":
      return { ...state, status: message.status };
    case "episode":
      return { ...state, episodes: upsert(state.episodes, message.episode) };
    case "imported": {
      // A merge may bring the whole of an episode that was cut short.
      const byId = new Map([...state.episodes, ...message.episodes].map((episode) => [episode.id, episode]));
      return { ...state, episodes: [...byId.values()].sort((a, b) => a.number - b.number) };
    }
    case "thinned":
      return { ...state, policies: state.policies.filter(({ id }) => !message.policies.includes(id)) };
    case "policy":
      return { ...state, policies: upsert(state.policies, message.policy) };
    case "feedback":
      return { ...state, feedback: state.feedback.concat(message.feedback) };
    case "job":
      return { ...state, jobs: upsert(state.jobs, message.job) };
    case "evaluation":
      return { ...state, evaluations: [...state.evaluations, message.evaluation] };
    case "estimate":
      return { ...state, estimates: [...state.estimates, message.estimate] };
    case "shapes":
      return { ...state, shapes: message.shapes };
    case "exported":
      return withNotice(state, "info", `Exported ${message.id} to ${message.directory}`);
    case "notice":
      return withNotice(state, message.level, message.text);
    default:
      return state;
  }
}
