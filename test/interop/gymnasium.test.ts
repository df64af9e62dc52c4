import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test, vi } from "vitest";
import { WebSocket } from "ws";
import { scorePolicy } from "../../policy-server/rehearsal/lockstep.ts";
import { readTaskFile } from "../../policy-server/workspace/task-file.ts";
import { pythonFor } from "../../scripts/python.js";
import { eventually } from "../support/client.ts";
import { constantPolicy } from "../support/policies.ts";
import { launch, reinsJson, scratch, stop } from "../support/processes.ts";
import { stationOn } from "../support/station.ts";

async function startAdapter(id: string, ...flags: string[]) {
  const path = join(scratch(), "task.yaml");
  vi.stubEnv("PYTHONPATH", import.meta.dirname);
  const usual = ["--task", path, "--port", 0, "--seed", 1];
  const { child } = launch(pythonFor("interop"), ["adapters/gymnasium_bridge.py", id, ...usual, ...flags]);
  vi.unstubAllEnvs();
  onTestFinished(() => stop(child));
  const { url } = JSON.parse((await once(createInterface({ input: child.stdout }), "line"))[0]);
  return { path, url: url as string, task: (await readTaskFile(path)).task, text: readFileSync(path, "utf8") };
}

/** Another client, which sees the environment's observations. */
async function watch(url: string) {
  const socket = new WebSocket(url);
  onTestFinished(() => socket.terminate());
  const heard = { observations: [] as number[][], answers: [] as boolean[] };
  socket.on("message", (data) => {
    const { op, topic, msg, result } = JSON.parse(String(data));
    if (topic === "/observation") heard.observations.push(msg.data);
    if (op === "service_response") heard.answers.push(result);
  });
  await once(socket, "open");
  for (const topic of ["/observation", "/action"]) socket.send(JSON.stringify({ op: "subscribe", topic }));
  for (const service of ["/rosapi/topics", "/rosapi/publishers"])
    socket.send(JSON.stringify({ op: "call_service", id: service, service, args: { topic: "/action" } }));
  await eventually(() => heard.answers).toEqual([true, false]);
  return heard;
}

// Pushed one way, the pole falls within some ten steps. A pendulum never ends by itself.
test.each([
  ["CartPole-v1", ["--terminal", "success"], 1, undefined, { successRate: 1, ticks: expect.closeTo(10, -1) }],
  ["CartPole-v1", [], 1, undefined, { successRate: 0 }],
  ["Pendulum-v1", [], 2, ["mode"], { successRate: 0 }],
  ["Pendulum-v1", ["--mode", "velocity"], 2, undefined, { successRate: 0 }],
])("the adapter serves %s %j with a task file that drives it", async (id, flags, limit, guessed, score) => {
  const { url, task } = await startAdapter(id, ...flags);
  await watch(url);
  expect(task.action).toMatchObject([{ mode: "velocity", min: [-limit], max: [limit] }]);
  expect(task.action[0]!.guessed).toEqual(guessed);
  expect(await scorePolicy(url, task, constantPolicy(task, [0.5]), { episodes: 3 })).toMatchObject({
    episodes: 3,
    ...score,
  });
});

test.each([
  ["that is observed within the same bounds", { low: -512, high: 512, bounded: true }, []],
  ["whose bounds are all on one side", { low: 0, high: 512, bounded: false }, []],
  ["that --mode declares", { low: -512, high: 512, bounded: false }, ["--mode", "position"]],
])("a position %s is held where it is, and not at the origin", async (_, kwargs, flags) => {
  const { url, task, text } = await startAdapter("reaching:Reaching-v0", "--kwargs", JSON.stringify(kwargs), ...flags);
  const { observations } = await watch(url);
  const { station, drive } = await stationOn(url, text, [300, 400]);
  await eventually(() => typeof station.robot.read()).toBe("object");
  await drive();
  await station.close();
  const visited = new Set(observations.map(([, ...hand]) => hand.join()));
  expect([...visited]).toEqual(["100,200", "300,400"]);
  expect(task.action[0]!.guessed).toEqual(flags.length > 0 ? undefined : ["mode"]);
});

test("a hosted operator rehearses by keys, a gripper has its own, time-outs count, and a seed repeats beside another run", async () => {
  const flags = "--mode velocity --gripper 1 --gripper-closes high --operator reaching:fetcher".split(" ");
  const { url, task, path } = await startAdapter("reaching:Fetching-v0", ...flags);
  expect(task.action.map(({ mode, fields }) => [mode, fields!.length])).toEqual([
    ["velocity", 2],
    ["gripper", 1],
  ]);
  const still = constantPolicy(task, [0, 0, 1]);
  expect(await scorePolicy(url, task, still, { episodes: 2 })).toMatchObject({ episodes: 2, successRate: 0 });

  const words =
    "--operator keyboard --method dagger --set warmupUpdates=100 --set updatesPerTick=0.5 --demos 2 --minutes 0.5";
  const rehearse = async () => {
    const workspace = scratch();
    const result = await reinsJson(
      ...["rehearse", "--workspace", workspace, "--task", path, "--robot", url, ...words.split(" ")],
      ..."--every 15 --curve-episodes 2 --episodes 6 --seed 1".split(" "),
    );
    return { result, model: readFileSync(join(workspace, "policies", result.policy, "policy.onnx"), "base64") };
  };
  const [first, second] = await Promise.all([rehearse(), rehearse()]);
  expect(second).toEqual(first);
  expect(first.result.operatorSuccessRate).toBeGreaterThan(0.6);
});
