/** The messages that grow with a workspace, as pieces of JSON text. */
import type { Welcome } from "../session/session-types.ts";
import { readSpooled, type SpooledText } from "./queries/spooled-text.ts";
import type { Pieces } from "./outbox.ts";

const ITEMS_AT_ONCE = 100;
/** Clients limit the size of a message: that of `ws` to 100 MB. */
const FEEDBACK_BYTES = 64 << 20;

/** The welcome, and then any feedback that does not fit in it. */
export function welcomeMessages({ feedback, ...rest }: Welcome): Pieces[] {
  return groupsOf(feedback).map((pages, index) => piecesOf(index === 0 ? rest : { type: "feedback" }, pages));
}

export function feedbackMessages(feedback: readonly Uint8Array[]): Pieces[] {
  return groupsOf(feedback).map((pages) => piecesOf({ type: "feedback" }, pages));
}

export async function* answerMessage(id: number, value: SpooledText): AsyncGenerator<string | Uint8Array> {
  yield `{"type":"answer","id":${id},"value":`;
  yield* readSpooled(value);
  yield "}";
}

/** The message's lists must not change meanwhile. `feedback` is pages of lines, each line after a comma. */
export function* piecesOf(message: object, feedback?: readonly Uint8Array[]): Generator<string | Uint8Array> {
  for (const [index, [key, value]] of Object.entries(message).entries()) {
    yield `${index === 0 ? "{" : ","}"${key}":${Array.isArray(value) ? "[" : JSON.stringify(value)}`;
    if (!Array.isArray(value)) continue;
    for (let at = 0; at < value.length; at += ITEMS_AT_ONCE)
      yield (at === 0 ? "" : ",") + JSON.stringify(value.slice(at, at + ITEMS_AT_ONCE)).slice(1, -1);
    yield "]";
  }
  if (feedback)
    yield* [',"feedback":[', ...feedback.map((page, index) => (index === 0 ? page.subarray(1) : page)), "]"];
  yield "}";
}

/** There is always one. */
function groupsOf(pages: readonly Uint8Array[]): Uint8Array[][] {
  const groups: Uint8Array[][] = [[]];
  let bytes = 0;
  for (const page of pages) {
    if ((bytes += page.length) > FEEDBACK_BYTES) {
      groups.push([]);
      bytes = page.length;
    }
    groups.at(-1)!.push(page);
  }
  return groups;
}
