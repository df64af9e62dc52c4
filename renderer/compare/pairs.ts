/** The pair on show. The one after it is fetched meanwhile, so that an answer is followed at once by the next question. */
import { messageOf } from "../../protocol/errors.ts";
import type { Clip, Comparison } from "../../protocol/feedback.ts";
import { clipKey } from "../../protocol/preferences.ts";
import type { Pair } from "../../protocol/queries.ts";
import { episodeById } from "../episodes/reviewed.ts";
import { give, takenBack } from "../feedback/give.ts";
import { DOUBLE_PRESS_MS } from "../input/double-press.ts";
import type { Footage } from "../playback/ObservationPlots.tsx";
import { fetchReplay } from "../playback/replays.ts";
import { ask } from "../session/session.ts";
import { createStore } from "../session/store.ts";

export type Question = {
  readonly pair: Pair;
  readonly left: Footage;
  readonly right: Footage;
  /** It is here again because its answer was undone. */
  readonly isAskedAgain: boolean;
};

type State = { readonly question: Question | null; readonly error: string | null; readonly isBusy: boolean };

export const pairs = createStore<State>({ question: null, error: null, isBusy: false });

let upcoming: Promise<Question | null> = Promise.resolve(null);
let latest: unknown;
let lastAnswer: { readonly choice: Comparison["choice"]; readonly atMs: number } | undefined;

const keyOf = ({ left, right }: Pair): string => [clipKey(left), clipKey(right)].sort().join();
const isOpen = (question: Question | null): question is Question =>
  question !== null &&
  [question.pair.left, question.pair.right].every(({ episode }) => episodeById(episode)?.outcome !== "discard");

async function prepare(pair: Pair, isAskedAgain = false): Promise<Question> {
  const footageOf = async (clip: Clip): Promise<Footage> => ({ replay: await fetchReplay(clip.episode), span: clip });
  const [left, right] = await Promise.all([footageOf(pair.left), footageOf(pair.right)]);
  return { pair, left, right, isAskedAgain };
}

async function fetchQuestion(): Promise<Question | null> {
  const pair = await ask({ kind: "nextPair" });
  return pair && prepare(pair);
}

async function show(coming: Promise<Question | null>): Promise<void> {
  latest = coming;
  pairs.set({ ...pairs.get(), isBusy: true });
  const arrived = await coming.then(
    (question) => ({ question, error: null }),
    (error: unknown) => ({ question: null, error: messageOf(error) }),
  );
  if (latest !== coming) return;
  pairs.set({ ...arrived, isBusy: false });
  upcoming = arrived.question ? fetchQuestion().catch(() => null) : Promise.resolve(null);
}

/** Keeps the pair on show, unless there is none or one of its episodes has been discarded. */
export function refreshPair(): void {
  const { question, isBusy } = pairs.get();
  if (!isBusy && !isOpen(question)) void show(fetchQuestion());
}

export async function answer(choice: Comparison["choice"]): Promise<void> {
  const { question, isBusy } = pairs.get();
  const atMs = performance.now();
  // The second half of a double press would answer a pair that nobody has watched.
  const isSecondPress = choice === lastAnswer?.choice && atMs - lastAnswer.atMs < DOUBLE_PRESS_MS;
  if (!question || isBusy || isSecondPress) return;
  lastAnswer = { choice, atMs };
  const { pair } = question;
  pairs.set({ ...pairs.get(), isBusy: true });
  if (!(await give({ kind: "comparison", left: pair.left, right: pair.right, choice })))
    return pairs.set({ ...pairs.get(), isBusy: false });
  // It was chosen before this answer, so it may be the very same pair.
  await show(upcoming.then((next) => (isOpen(next) && keyOf(next.pair) !== keyOf(pair) ? next : fetchQuestion())));
}

takenBack.subscribe(() => {
  const line = takenBack.get()?.line;
  if (line?.kind === "comparison") void show(prepare({ left: line.left, right: line.right, chosenBy: null }, true));
});
