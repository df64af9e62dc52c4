/** What each query, and each way for feedback to arrive, costs the control thread of a server on a large workspace. */
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import type { Query } from "../../protocol/queries.ts";
import {
  chainedComparisons,
  usualFeedback,
  wideTask,
  writeEpisode,
  writeFeedback,
  writeWorkspace,
} from "../../test/support/made-up-logs.ts";
import { MockRobot } from "../../test/support/mock-robot.ts";
import { reins, scratch } from "./harness.ts";
import { BareWindow, type Turn, withServer } from "./probed-server.ts";

const EPISODES = 100;
const LONG_STEPS = 100_000;
const LABEL_STEPS = 10_000;
const IMPORTED_EPISODES = 1000;
/** The server looks at the disk twice a second. */
const SETTLE_MS = 600;

export async function queryCosts(): Promise<Record<string, Turn>> {
  const folder = writeWorkspace(scratch(), EPISODES, 110);
  const [usual, compared] = [usualFeedback(EPISODES), chainedComparisons(EPISODES)];
  writeFeedback(folder, 100, compared);
  await reins("train", "--workspace", folder, "--method", "rank-game", "--steps", 20, "--seed", 1);
  writeFeedback(folder, 110_000, (index) => (index < 10_000 ? compared(index) : usual(index)));
  writeEpisode(folder, EPISODES + 1, { steps: LONG_STEPS, messageBytes: 2200 });
  const [long, few] = [`e${EPISODES + 1}`, ["e1", "e2"]];
  const { feedback } = await Workspace.open(folder, console.error);
  const note = { kind: "note", episode: "e1", text: "A note" } as const;
  const robot = new MockRobot();
  await robot.listen(0);

  return withServer(["--workspace", folder], async (server) => {
    const window = await BareWindow.open(server.url);
    const upload = { batch: "benchmark" };
    const ownPolicy = { from: { address: join(folder, "policies", "v0001") } };
    let job = "";
    const asking = (query: Query) => () => window.ask(query);
    const queries: Record<Query["kind"], () => Promise<unknown>> = {
      give: asking({ kind: "give", entry: note }),
      replay: asking({ kind: "replay", episode: long }),
      frames: asking({ kind: "frames", episode: "e1", start: 0, count: 30 }),
      nextPair: asking({ kind: "nextPair" }),
      methods: asking({ kind: "methods" }),
      policy: asking({ kind: "policy", id: "v0001" }),
      map: asking({ kind: "map", policy: "v0001", quantity: "reward" }),
      trainDetector: asking({ kind: "trainDetector" }),
      controls: asking({ kind: "controls", controls: {} }),
      examples: asking({ kind: "examples" }),
      survey: asking({ kind: "survey", url: robot.url }),
      checkTask: asking({ kind: "checkTask", draft: { text: wideTask(4096) } }),
      health: asking({ kind: "health", episodes: [...few, long] }),
      pin: asking({ kind: "pin", id: "v0001", pinned: true }),
      async previewImport() {
        const rows = Array.from({ length: IMPORTED_EPISODES }, (_, at) => `${at},${at},0,0,0,0.1,0.1\n`);
        const body = `episode,${[0, 1, 2, 3].map((at) => `observation.${at}`).join()},action.0,action.1\n${rows.join("")}`;
        await fetch(server.url.replace("#", `upload/${upload.batch}/table.csv?`), { method: "PUT", body });
        return window.ask({ kind: "previewImport", upload });
      },
      import: asking({ kind: "import", upload }),
      dropUpload: asking({ kind: "dropUpload", ...upload }),
      exportData: asking({ kind: "exportData", format: "csv", episodes: few }),
      previewExport: asking({ kind: "previewExport", format: "csv" }),
      workspaces: asking({ kind: "workspaces" }),
      home: asking({ kind: "home" }),
      async startJob() {
        const spec = { kind: "train", method: "bc", episodes: few, steps: 1e6, seed: 1 } as const;
        job = (JSON.parse(await window.ask({ kind: "startJob", spec })) as { value: { id: string } }).value.id;
      },
      async cancelJob() {
        const cancelled = async (): Promise<void> => {
          while (!(await window.next("job")).includes('"state":"cancelled"'));
        };
        await Promise.all([cancelled(), window.ask({ kind: "cancelJob", id: job })]);
      },
      async resumeJob() {
        await window.ask({ kind: "resumeJob", id: job });
        await queries.cancelJob();
      },
      previewPolicy: asking({ kind: "previewPolicy", request: ownPolicy }),
      importPolicy: asking({ kind: "importPolicy", request: ownPolicy }),
    };
    const actions = Array.from({ length: LABEL_STEPS }, () => [0.123456789, -0.123456789]);
    const deeds = {
      "nothing, for 10 s": () => setTimeout(10_000),
      "a line from another process": () => Promise.all([window.next("feedback"), feedback.append(note, "person")]),
      "a label of 10,000 steps": asking({ kind: "give", entry: { kind: "label", episode: long, start: 0, actions } }),
      "a second window": async () => (await BareWindow.open(server.url)).close(),
      "a bundle": () => (
        window.send({ type: "export", id: "v0001", directory: join(scratch(), "out") }),
        window.next("exported")
      ),
      ...queries,
    };
    const costs: Record<string, Turn> = {};
    await setTimeout(10_000);
    for (const [name, deed] of Object.entries(deeds)) {
      await server.longestTurn();
      await deed();
      await setTimeout(SETTLE_MS);
      costs[name] = await server.longestTurn();
    }
    window.close();
    return costs;
  }).finally(() => robot.stop());
}
