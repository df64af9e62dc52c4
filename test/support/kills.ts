/** Kills Reins at a random moment of its work, and then checks that the workspace keeps its promises. */
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { WebSocket } from "ws";
import { PolicyRuntime } from "../../policy-server/policy/runtime.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import type { ServerMessage } from "../../protocol/messages.ts";
import type { Random } from "../../protocol/random.ts";
import { actionComponents, observationNames } from "../../protocol/task.ts";
import { socketUrl } from "./socket-url.ts";

const { resolve } = createRequire(import.meta.url);
const IMPORTED = { episodes: 40, steps: 150 };

/** How much of the running episode was lost, and whether the next start had something to put right. */
export type Aftermath = { lostSeconds: number; repaired: boolean };

function start(...args: string[]) {
  const child = spawn(process.execPath, args, { detached: true, stdio: ["ignore", "pipe", "inherit"] });
  const closed = once(child, "close");
  const lines = createInterface({ input: child.stdout });
  const firstLine = Promise.race([once(lines, "line"), closed]).then(([line]) => String(line));
  // The whole group, as a power cut would.
  const kill = async () => (child.exitCode === null && process.kill(-child.pid!, "SIGKILL"), closed);
  return { child, lines, firstLine, kill };
}

async function serve(folder: string, hear: (message: ServerMessage) => void) {
  const state = { method: "bc", policy: null, previousPolicy: null, autoSwap: false, explore: false, training: false };
  writeFileSync(`${folder}/station.json`, JSON.stringify({ version: 1, ...state }));
  const server = start(resolve("#cli"), "serve", "--workspace", folder, "--json");
  const socket = new WebSocket(socketUrl(JSON.parse(await server.firstLine).url)).on("error", () => undefined);
  socket.on("message", (data) => hear(JSON.parse(String(data))));
  await once(socket, "open");
  return { ...server, send: (message: object) => socket.send(JSON.stringify(message)) };
}

async function reopen(folder: string) {
  const warnings: string[] = [];
  const workspace = await Workspace.claim(folder, (warning) => warnings.push(warning));
  await workspace.close();
  for (const warning of warnings) assert.match(warning, /recovered|import was interrupted/);
  return { workspace, repaired: warnings.length > 0 };
}

async function recording(folder: string, random: Random): Promise<Aftermath> {
  const ticks: { episode: string; index: number; atMs: number }[] = [];
  const server = await serve(
    folder,
    (message) => message.type === "tick" && ticks.push({ ...message, atMs: performance.now() }),
  );
  server.send({ type: "claim" });
  server.send({ type: "watchScripted", operator: "sloppy" });
  while (ticks.length === 0 && server.child.exitCode === null) await sleep(5);
  await sleep(random.uniform(0, 4000));
  const killedAtMs = performance.now();
  await server.kill();
  const { workspace, repaired } = await reopen(folder);
  const saved = new Map((await workspace.episodes.list()).map(({ id, steps }) => [id, steps]));
  const firstLost = ticks.find(({ episode, index }) => index >= (saved.get(episode) ?? 0));
  const lostSeconds = Math.max(0, killedAtMs - (firstLost?.atMs ?? killedAtMs)) / 1000;
  assert.ok(lostSeconds <= 1, `${lostSeconds} s of the running episode were lost.`);
  return { lostSeconds, repaired };
}

async function labelling(folder: string, random: Random): Promise<Aftermath> {
  const acknowledged: string[] = [];
  const before = (await reopen(folder)).workspace;
  const { id: episode } = (await before.episodes.list()).find(({ steps }) => steps > 0)!;
  const give = (): void => {
    const entry = {
      kind: "label",
      episode,
      start: 0,
      actions: [actionComponents(before.task).map(({ min, max }) => random.uniform(min, max))],
    };
    server.send({ type: "query", id: 1, query: { kind: "give", entry } });
  };
  const server = await serve(folder, (message) => {
    assert.notEqual(message.type, "refusal");
    if (message.type === "answer" && acknowledged.push((message.value as { id: string }).id)) give();
  });
  give();
  while (acknowledged.length === 0 && server.child.exitCode === null) await sleep(5);
  await sleep(random.uniform(0, 400));
  await server.kill();
  const { workspace, repaired } = await reopen(folder);
  const kept = new Set((await workspace.feedback.read()).map(({ id }) => id));
  assert.deepEqual(
    acknowledged.filter((id) => !kept.has(id)),
    [],
  );
  return { lostSeconds: 0, repaired };
}

async function importing(folder: string, random: Random): Promise<Aftermath> {
  const before = (await reopen(folder)).workspace;
  const counts = async ({ episodes, feedback }: Workspace) => [
    (await episodes.list()).length,
    (await feedback.read()).length,
  ];
  const [episodes, marks] = await counts(before);
  const columns = [
    ...observationNames(before.task).map((_, at) => `observation.${at}`),
    ...actionComponents(before.task).map((_, at) => `action.${at}`),
  ];
  const rows = Array.from({ length: IMPORTED.episodes * IMPORTED.steps }, (_, row) => [
    Math.floor(row / IMPORTED.steps),
    ...columns.map(() => random.uniform(0, 0.01).toFixed(5)),
  ]);
  writeFileSync(`${folder}/more.csv`, [["episode", ...columns], ...rows].join("\n"));
  const run = start(resolve("#cli"), "import", `${folder}/more.csv`, "--workspace", folder, "--mark", "good");
  // Before it stages its first file there is nothing to break. Half of the kills aim at the short last part.
  const stage = random.uniform() < 0.5 ? ".importing-" : ".imported-";
  while (!readdirSync(folder).some((name) => name.startsWith(stage)) && run.child.exitCode === null) await sleep(1);
  await sleep(random.uniform(0, stage === ".importing-" ? 400 : 15));
  await run.kill();
  const { workspace, repaired } = await reopen(folder);
  const after = await counts(workspace);
  const added = after[0]! > episodes! ? IMPORTED.episodes : 0;
  assert.deepEqual(after, [episodes! + added, marks! + added]);
  for (const { id } of (await workspace.episodes.list()).slice(episodes))
    assert.equal((await workspace.episodes.read(id)).steps.length, IMPORTED.steps);
  return { lostSeconds: 0, repaired };
}

async function publishing(folder: string, random: Random): Promise<Aftermath> {
  const loop = `const workspace = await (await import("${new URL("library.js", pathToFileURL(resolve("#cli")))}")).openWorkspace(process.argv[1]);
    const episodes = (await workspace.episodes()).slice(0, 1).map(({ id }) => id);
    for (;;) console.log((await workspace.train({ method: "bc", steps: 0, episodes })).id);`;
  const run = start("--input-type=module", "--eval", loop, folder);
  const published: string[] = [];
  run.lines.on("line", (id) => published.push(id));
  assert.match(await run.firstLine, /^v\d+$/);
  await sleep(random.uniform(0, 200));
  // Most of its time goes into tracing, so this waits until the next version's files are being written.
  const hidden = (): string[] => readdirSync(`${folder}/policies`).filter((name) => name.startsWith("."));
  const before = hidden();
  while (hidden().every((name) => before.includes(name)) && run.child.exitCode === null) await sleep(0);
  await sleep(random.uniform(0, 10));
  await run.kill();
  const { workspace, repaired } = await reopen(folder);
  for (const name of [...published, "latest"])
    await (await PolicyRuntime.load(await workspace.policies.read(name), workspace.task)).dispose();
  assert.equal((await workspace.policies.cards()).length, (await workspace.policies.ids()).length);
  return { lostSeconds: 0, repaired };
}

/** Each takes a `peg` workspace that begins with a demo, and throws if a promise was broken. */
export const KILLS = { recording, labelling, importing, publishing };
