import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadPolicy, openWorkspace } from "../policy-server/library/index.ts";
import { scratch } from "./support/processes.ts";

const FIXTURES = join(import.meta.dirname, "fixtures");
const VERSIONS = readdirSync(FIXTURES).filter((name) => /^v\d+$/.test(name));

test.each(VERSIONS)("a workspace and a bundle of %s open whole, and training goes on", async (version) => {
  const folder = scratch();
  cpSync(join(FIXTURES, version, "workspace"), folder, { recursive: true });
  const written = (name: string) => JSON.parse(readFileSync(join(FIXTURES, version, name), "utf8"));
  const workspace = await openWorkspace(folder, { onWarning: expect.unreachable });

  const listed = written("episodes.json");
  expect(await workspace.episodes()).toMatchObject(
    listed.map(({ id, steps, takeovers, recordedOutcome }) => ({ id, steps, takeovers, outcome: recordedOutcome })),
  );
  for (const { id, steps } of listed) expect((await workspace.readEpisode(id)).steps).toHaveLength(steps);
  const lines = readFileSync(join(folder, "feedback.jsonl"), "utf8").trim().split("\n");
  expect(await workspace.feedback()).toEqual(lines.map((line) => JSON.parse(line)));

  const card = written("bundle/policy.json");
  for (const policy of [await loadPolicy(join(FIXTURES, version, "bundle")), await workspace.loadPolicy(card.id)]) {
    // A chunked policy draws its own noise here. It gave its card's plans, for the card's noise, when it was loaded.
    expect(await policy.act(card.checks[0].observation)).toEqual(
      card.checks[0].action.map((value) => (card.execute ? expect.any(Number) : expect.closeTo(value, 4))),
    );
    await policy.close();
  }
  expect(await workspace.train({ method: card.method, resume: true, steps: 10 })).toMatchObject({
    updates: card.updates + 10,
    trainedOn: card.trainedOn,
  });
});
