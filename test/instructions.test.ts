/** An episode's instruction, on its way out and back in. */
import { expect, test } from "vitest";
import { EXPORT_FORMATS } from "../protocol/transfer.ts";
import { fileOf, useTransfers } from "./support/transfers.ts";

const { bringIn, takeOut } = useTransfers();
const WORDS = ["put the cup down, gently", undefined, '=lift "it"'];

test.each(EXPORT_FORMATS)("it survives a round trip through %s, and an episode with none gets none", async (format) => {
  const lines = WORDS.flatMap((instruction, episode) =>
    [0, 1].map((tick) => JSON.stringify({ episode, observation: [episode, tick], action: [tick], instruction })),
  );
  const first = await bringIn(fileOf("steps.jsonl", lines.join("\n")), { rate: 10 });
  const again = await bringIn(await takeOut(first.folder, format), { task: JSON.stringify(first.workspace.task) });
  for (const { episodes } of [first, again]) expect(episodes.map(({ header }) => header.instruction)).toEqual(WORDS);
});
