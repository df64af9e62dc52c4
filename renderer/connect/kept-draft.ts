/** The Connect screen's draft, which outlasts a reload. A runner's token is not kept. */
import { z } from "zod";
import { session } from "../session/session.ts";
import { createStore } from "../session/store.ts";
import { BLANK } from "./draft.ts";

const STORAGE_KEY = "reins-draft";
const keptSchema = z.object({ owner: z.string(), text: z.string().optional(), url: z.string(), guard: z.string() });

/** With no `text`, it is the workspace's own task. */
export type Typed = { readonly text?: string; readonly url: string; readonly guard: string; readonly token: string };

export const NO_ADDRESSES = { url: "", guard: "", token: "" };

/** Null until something has been typed. */
export const typedDraft = createStore<Typed | null>(null);

/** A draft belongs to one task in one workspace, and so is dropped once it has been saved. */
const owner = (): string => JSON.stringify([session.get().workspace, session.get().task]);

typedDraft.subscribe(() => {
  const { text, url, guard } = typedDraft.get() ?? {};
  sessionStorage.setItem(STORAGE_KEY, JSON.stringify({ owner: owner(), text, url, guard }));
});

/** What was typed before a reload, or else the open workspace's addresses. */
export function firstDraft(): Typed {
  const kept = keptSchema.safeParse(JSON.parse(sessionStorage.getItem(STORAGE_KEY) ?? "null")).data;
  if (kept?.owner === owner()) return { text: kept.text, url: kept.url, guard: kept.guard, token: "" };
  const { away, simulated, link, guard } = session.get().status ?? {};
  return { url: away?.url ?? (simulated ? "" : (link?.url ?? "")), guard: away?.guard ?? guard?.url ?? "", token: "" };
}

export function startDraftAnew(): void {
  typedDraft.set({ text: BLANK, ...NO_ADDRESSES });
}
