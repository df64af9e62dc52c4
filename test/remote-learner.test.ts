/** `reins learner` and the stations that feed it, through real sockets. */
import { copyFileSync, cpSync, existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Uplink } from "../policy-server/training/uplink.ts";
import { Workspace } from "../policy-server/workspace/workspace.ts";
import { ROUTES, STEPS_HEADER } from "../protocol/remote-learner.ts";
import { peg } from "../sim/tasks/peg.ts";
import { Cable } from "./support/cable.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { pegWorkspace } from "./support/peg-versions.ts";
import { reins, reinsJson, scratch, startReins, stop } from "./support/processes.ts";

const QUICK = "--method dagger --set warmupUpdates=20 --set updatesPerTick=0.1".split(" ");
const recorded = mkdtempSync(join(tmpdir(), "reins-"));

beforeAll(async () => {
  const flags = "--task peg --operator expert --minutes 0.12 --every 0 --episodes 1".split(" ");
  await Promise.all(
    [1, 2].map((seed) =>
      reinsJson("rehearse", "--workspace", join(recorded, `${seed}`), "--seed", seed, ...flags, ...QUICK),
    ),
  );
});
afterAll(() => rmSync(recorded, { recursive: true }));

async function stationOf(seed: number, warnings: string[] = []) {
  const folder = scratch();
  cpSync(join(recorded, `${seed}`), folder, { recursive: true });
  return Workspace.open(folder, (warning) => void warnings.push(warning));
}

async function startLearner(flags = QUICK) {
  const [folder, tokenFile] = [scratch(), join(scratch(), "token")];
  copyFileSync(join(recorded, "1", "task.yaml"), join(folder, "task.yaml"));
  const start = () => startReins("learner", "--workspace", folder, "--port", 0, "--learner-token", tokenFile, ...flags);
  const server = await start();
  const cable = await new Cable(server.url).listen();
  onTestFinished(() => cable.close());
  const token = readFileSync(tokenFile, "utf8").trim();
  const workspace = await Workspace.open(folder, expect.unreachable);
  return { ...server, start, cable, workspace, tokenFile, token, address: { url: cable.url, token } };
}

const idsIn = async (...workspaces: Workspace[]) =>
  (await Promise.all(workspaces.map(({ episodes }) => episodes.list())))
    .flat()
    .map(({ id }) => id)
    .sort();

test("through cuts, lost answers and a killed learner, two stations' work arrives whole and once", async () => {
  const { cable, workspace, address, child, start } = await startLearner();
  const stations = await Promise.all([stationOf(1), stationOf(2)]);
  const [first, second] = stations.map((station) => new Uplink(station, address));
  const [episode] = await stations[0].episodes.list();
  await stations[0].feedback.append({ kind: "mark", episode: episode.id, mark: "good" }, "scripted:test");

  cable.set("cut");
  expect(await first.exchange()).toMatchObject({ refused: false, unsent: (await idsIn(stations[0])).length });
  cable.set("deaf", /^POST \/v1\/feedback/);
  expect(await first.exchange()).toHaveProperty("fault");
  cable.set("deaf", /^PUT/);
  expect(await first.exchange()).toHaveProperty("fault");
  expect(await idsIn(workspace)).toEqual([episode.id]);

  await stop(child, "SIGKILL");
  cable.target = Number(new URL((await start()).url).port);
  cable.set("whole");
  const exchange = () => Promise.all([first.exchange(), second.exchange()]);
  await eventually(exchange).toMatchObject(Array(2).fill({ unsent: 0, stations: 2 }));

  const all = await idsIn(...stations);
  expect(await idsIn(workspace)).toEqual(all);
  expect((await workspace.episodes.list()).map(({ number }) => number)).toEqual(all.map((_, at) => at + 1));
  expect(readFileSync(join(workspace.folder, "feedback.jsonl"), "utf8").trim().split("\n")).toHaveLength(1);
  const [here, there] = await Promise.all(
    [stations[0], workspace].map(({ episodes }) => episodes.read(episode.id, { withMessages: true })),
  );
  expect([there.steps, there.messages, there.end]).toEqual([here.steps, here.messages, here.end]);

  await eventually(async () => (await exchange(), (await stations[1].policies.cards()).at(-1))).toMatchObject({
    trainedOn: { episodes: all.length },
    remote: { url: cable.url },
  });
  const hashes = (await stations[1].policies.cards()).map(({ sha256 }) => sha256);
  expect(new Set(hashes).size).toBe(hashes.length);
  // Its own training goes on from its own newest version.
  await reinsJson("train", "--workspace", stations[1].folder, "--method", "dagger", "--resume", "--steps", 1);
});

test("without the token, or from a page, no route answers; bad input is refused and harms nothing", async () => {
  const { url, token, tokenFile, workspace, address } = await startLearner();
  expect([new URL(url).hostname, statSync(tokenFile).mode & 0o077]).toEqual(["127.0.0.1", 0]);
  const ask = (route: string, headers: Record<string, string>, body?: string | Buffer) =>
    fetch(url + route.split(" ")[1], { method: route.split(" ")[0], headers, body });
  const authorization = `Bearer ${token}`;
  for (const route of Object.values(ROUTES)) {
    for (const headers of [{}, { authorization: `${authorization}x` }, { authorization, origin: url }])
      expect((await ask(route, headers)).status, route).toBe(401);
  }

  const warnings: string[] = [];
  const station = await stationOf(1, warnings);
  const [damaged, ...others] = await idsIn(station);
  const bytes = readFileSync(station.episodes.pathOf(damaged));
  expect(await (await ask(ROUTES.feedback, { authorization }, "[{")).text()).toMatch(/damaged/);
  expect(await (await ask(ROUTES.episode, { authorization }, bytes.subarray(0, -9))).text()).toMatch(/not a whole/);
  expect(await (await ask(ROUTES.running, { authorization }, bytes)).text()).toMatch(/number of steps/);
  const notAnEpisode = await ask(ROUTES.running, { authorization, [STEPS_HEADER]: "3" }, "text");
  expect([notAnEpisode.status, await notAnEpisode.text()]).toEqual([400, expect.stringMatching(/not a Reins episode/)]);
  writeFileSync(station.episodes.pathOf(damaged), bytes.subarray(0, 500));
  const uplink = new Uplink(station, address);
  await eventually(() => uplink.exchange()).toMatchObject({ unsent: 0 });
  expect(warnings).toEqual([expect.stringContaining(`${damaged} is not sent`)]);
  await Promise.all([1, 2].map(() => ask(ROUTES.episode, { authorization }, bytes)));
  expect(await idsIn(workspace)).toEqual([damaged, ...others]);

  const [folder, wrong] = [join(scratch(), "new"), join(scratch(), "token")];
  writeFileSync(wrong, "not-the-token");
  for (const [flags, reason] of [
    [["--learner-token", wrong], /The token is wrong/],
    [["--learner-token", tokenFile, "--task", "pick"], /does not fit the learner's task "peg"/],
  ] as const) {
    expect(await reins("serve", "--workspace", folder, "--learner", url, ...flags)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(reason),
    });
  }
  expect(existsSync(folder)).toBe(false);
});

test("a station starts with its link cut, records, catches up, and is given a policy without moving", async () => {
  const { cable, tokenFile, workspace } = await startLearner();
  cable.set("cut");
  const { url } = await startReins(
    "serve",
    "--workspace",
    scratch(),
    "--learner",
    cable.url,
    "--learner-token",
    tokenFile,
  );
  const window = await connectWindow(url);
  window.input = { axes: [0, 0, -1], clutch: true };
  window.send({ type: "start" });
  await eventually(() => window.received("tick").length).toBeGreaterThan(5);
  window.send({ type: "pause" });
  await eventually(() => window.status?.learner).toMatchObject({
    detail: expect.stringContaining("cannot be reached"),
    remote: { stations: null, unsent: 1 },
  });

  cable.set("whole");
  await eventually(() => window.status).toMatchObject({
    mode: "stopped",
    policy: "v0001",
    learner: { method: "dagger", remote: { stations: 1, unsent: 0 } },
  });
  expect(await idsIn(workspace)).toEqual([window.received("episode")[0].episode.id]);
  window.send({ type: "configure", method: "rlif" });
  await eventually(() => window.received("notice").at(-1)?.text).toMatch(/chooses the method/);
});

test("a takeover is learned while its episode goes on at the station, and leaves the data if that is discarded", async () => {
  const { url, tokenFile, workspace } = await startLearner(
    "--method blend --set warmupUpdates=20 --set width=8".split(" "),
  );
  const { folder } = await pegWorkspace(["bad"]);
  writeFileSync(join(folder, "task.yaml"), peg.taskFile.replace("horizon: 120", "horizon: 2000"));
  const window = await connectWindow(
    (await startReins("serve", "--workspace", folder, "--learner", url, "--learner-token", tokenFile)).url,
  );
  const ticksBy = (driver: string) => window.received("tick").filter(({ step }) => step.driver === driver);
  window.send({ type: "configure", autoSwap: false });
  window.send({ type: "start" });
  await eventually(() => ticksBy("policy").length).toBeGreaterThan(2);
  window.input = { axes: [0.5, 0, 0], clutch: true };
  await eventually(() => ticksBy("human").length).toBeGreaterThan(4);
  window.input = { axes: [0, 0, 0], clutch: false };

  const station = await Workspace.open(folder, expect.unreachable);
  await eventually(() => station.policies.ids()).toContain("v0002");
  expect([window.received("episode"), await idsIn(workspace)]).toEqual([[], []]);
  expect((await station.policies.read("v0002")).card).toMatchObject({
    remote: { url },
    trainedOn: { episodes: 1, steps: ticksBy("human").at(-1)!.index },
  });

  window.send({ type: "end", reason: "discard" });
  await eventually(() => window.status?.learner.detail).toMatch(/needs a finished episode/);
});
