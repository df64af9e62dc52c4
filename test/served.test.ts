/** A policy server as the base, and nudges on it, judged by what reaches the robot. */
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { type WebSocket, WebSocketServer } from "ws";
import { serveOpenpi } from "../policy-server/deploy/openpi-server.ts";
import { runnable } from "../policy-server/library/policy.ts";
import { NdArray, pack, unpack } from "../policy-server/policy/served/arrays.ts";
import { importInto, onnxFile, taskWith } from "./support/bases.ts";
import { eventually } from "./support/client.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { stationOn, TASK } from "./support/station.ts";

const [BEFORE, AFTER, LATE_MS] = [0.0625, -0.125, 300];

/** Each plan repeats the shoulder's position as it was seen, beside the number of its row in thousandths. */
async function servedRig(horizon = 24) {
  const planFor = (shoulder: number, ticks = horizon) =>
    pack(
      {
        actions: new NdArray(
          Float32Array.from({ length: 2 * ticks }, (_, at) => (at % 2 ? (at >> 1) / 1000 : shoulder)),
          [ticks, 2],
        ),
      },
      "openpi",
    );
  const server = {
    prompts: [] as unknown[],
    answer: async (socket: WebSocket, shoulder: number): Promise<unknown> => (
      await sleep(horizon > 1 ? LATE_MS : 0),
      socket.send(planFor(shoulder))
    ),
  };
  const sockets = new WebSocketServer({ host: "127.0.0.1", port: 0 }).on("connection", (socket) => {
    socket.send(pack({}, "openpi"));
    socket.on("message", (data: Buffer) => {
      const request = unpack(data) as Record<string, NdArray>;
      server.prompts.push(request.prompt);
      void server.answer(socket, request["observation/state"].data[0]);
    });
  });
  onTestFinished(() => sockets.close());
  await once(sockets, "listening");
  const mock = await MockRobot.start();
  mock.joints.shoulder = BEFORE;
  const rig = await stationOn(mock.url, TASK.replace("horizon: 200", "horizon: 100000"));
  rig.station.offer(
    await rig.station.load(
      await importInto(rig.workspace.task, `ws://127.0.0.1:${(sockets.address() as AddressInfo).port}`),
    ),
  );
  rig.station.instruction = "reach the shelf";
  await rig.drive();
  return { ...rig, mock, server, planFor };
}

test("a server that answers 300 ms late drives with no gap, and is told the episode's instruction", async () => {
  const { mock, ticks, station, server, workspace } = await servedRig();
  await ticks(30);
  station.handle({ type: "pause" });
  await station.finished();
  const first = mock.speeds.indexOf(BEFORE);
  expect(mock.speeds.slice(first, first + 30)).toEqual(Array(30).fill(BEFORE));
  const { header } = await workspace.episodes.read((await workspace.episodes.list())[0].id);
  expect([server.prompts.at(-1), header.instruction]).toEqual(Array(2).fill("reach the shelf"));
});

type Rig = Awaited<ReturnType<typeof servedRig>>;
test.for<[string, (socket: WebSocket, rig: Rig) => unknown, RegExp]>([
  ["dies", (socket) => socket.terminate(), /server at ws:.* closed the connection/],
  ["stalls", () => undefined, /plan ran out/],
  ["fails", (socket) => socket.send("Traceback:\n  ...\nKeyError: 'image'"), /failed with: KeyError: 'image'/],
  ["sends noise", (socket) => socket.send(Buffer.from([0xdf, 0xff])), /malformed/],
  ["sends NaN", (socket, { planFor }) => socket.send(planFor(NaN)), /not finite/],
  ["sends too short a plan", (socket, { planFor }) => socket.send(planFor(0.2, 3)), /3 ticks of 2 values/],
])(
  "when it %s, the robot holds by the end of its plan, and nothing from before is sent after",
  async ([, fault, cause]) => {
    const rig = await servedRig();
    const { mock, server, held, steps, drive, station, planFor } = rig;
    const [healthy, unanswered] = [server.answer, [] as WebSocket[]];
    server.answer = (socket) => Promise.resolve((unanswered.push(socket), fault(socket, rig)));
    await held(cause);
    const rows = steps.map(({ action }) => Math.round(1000 * action[1]));
    expect([rows, rows.length <= 24]).toEqual([[...rows.keys()], true]);
    await eventually(() => mock.speeds.at(-1)).toBe(0);

    mock.joints.shoulder = AFTER;
    await eventually(() => station.robot.read()).toMatchObject({ observation: expect.arrayContaining([AFTER]) });
    server.answer = healthy;
    const sent = mock.speeds.length;
    const driving = drive();
    // The answer that was owed comes at last.
    unanswered[0].send(planFor(BEFORE), () => undefined);
    await driving;
    expect(new Set(mock.speeds.slice(sent))).toEqual(new Set([0, AFTER]));
  },
);

test("a takeover does not wait for a server that answers one tick at a time", async () => {
  const { server, mock, station } = await servedRig(1);
  await new Promise((asked) => (server.answer = () => Promise.resolve(asked(undefined))));
  station.handle({ type: "input", axes: [1, 0], clutch: true });
  await eventually(() => mock.speeds.filter((speed) => speed === 0.25).length).toBeGreaterThan(3);
  expect(station.control.mode).toBe("human");
});

test("a nudge is added to the running plan and becomes the label, and the clutch still takes over", async () => {
  const { station, steps, ticks, mock } = await servedRig();
  station.selector.nudging = true;
  station.handle({ type: "input", axes: [0.5, 0], clutch: false });
  await ticks(3);
  expect([station.control.mode, steps.at(-1)]).toMatchObject([
    "policy",
    { driver: "human", nudged: true, action: [BEFORE + 0.125, steps.at(-1)!.proposal![1]] },
  ]);
  station.handle({ type: "input", axes: [0, 0], clutch: false });
  await ticks(2);
  expect(steps.at(-1)).toMatchObject({ driver: "policy", input: null });
  expect(mock.speeds.slice(mock.speeds.indexOf(BEFORE))).not.toContain(0);
  station.handle({ type: "input", axes: [0.5, 0], clutch: true });
  await ticks(2);
  expect([station.control.mode, steps.at(-1)!.action, steps.at(-1)!.nudged]).toEqual(["human", [0.125, 0], undefined]);
});

test.each([false, true])(
  "a policy that we serve gives its own actions to another Reins (each tick: %s)",
  async (eachTick) => {
    const task = taskWith(2, 2);
    const file = onnxFile({ obs: [1, 2, 2] }, (graph) => ({
      plan: [graph.node("Concat", ["obs", graph.node("Neg", ["obs"])], { axis: 1 }), [1, 4, 2]],
    }));
    const own = await importInto(task, file);
    const server = await serveOpenpi(own, { host: "127.0.0.1", port: 0, eachTick });
    onTestFinished(() => server.close());
    const episodes: number[][][] = [];
    for (const parts of [own, await importInto(task, server.url)]) {
      const policy = await runnable(parts);
      const play = () => (policy.reset(), Promise.all([1, 2, 3, 4, 5].map((tick) => policy.act([tick, 10 * tick]))));
      episodes.push([...(await play()), ...(await play())]);
      await policy.close();
    }
    expect(episodes[1]).toEqual(episodes[0]);
    expect(episodes[0].slice(0, 4)).toEqual([
      [1, 10],
      [1, 10],
      [2, 20],
      [3, 30],
    ]);
  },
);
