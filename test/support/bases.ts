/** Tasks and files for the tests of imported policies. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Composer, type PortSpec } from "../../policy-server/engine/composer.ts";
import {
  type ForeignOptions,
  publishForeignPolicy,
  readForeignPolicy,
} from "../../policy-server/training/foreign-policy.ts";
import { observerFor } from "../../policy-server/policy/observer.ts";
import { PolicyRuntime } from "../../policy-server/policy/runtime.ts";
import { PolicyStore } from "../../policy-server/workspace/policy-store.ts";
import type { PolicyParts } from "../../protocol/policy.ts";
import type { Random } from "../../protocol/random.ts";
import type { Pixels } from "../../protocol/vision.ts";
import type { Task } from "../../protocol/task.ts";
import { scratch } from "./processes.ts";

const ARRAY = "std_msgs/Float64MultiArray";
const fieldsOf = (count: number): string[] => Array.from({ length: count }, (_, at) => `data[${at}]`);

/** `observed` is a count, or the count on each topic. */
export function taskWith(
  observed: number | Record<string, number>,
  actions: number,
  { limit = 100, cameras = [] as string[] } = {},
): Task {
  const topics = Object.entries(typeof observed === "number" ? { "/observation": observed } : observed);
  return {
    ...{ version: 1, name: "theirs", rate: 10, horizon: 100 },
    observation: topics.map(([topic, count]) => ({ topic, type: ARRAY, fields: fieldsOf(count) })),
    action: [{ topic: "/action", type: ARRAY, fields: fieldsOf(actions), mode: "velocity", limit }],
    ...(cameras.length > 0 && {
      cameras: cameras.map((name) => ({ name, topic: `/${name}`, type: "sensor_msgs/Image" })),
    }),
  };
}

export async function importInto(task: Task, source: string, options: ForeignOptions = {}): Promise<PolicyParts> {
  const store = new PolicyStore(scratch(), console.warn);
  return store.readParts((await publishForeignPolicy(store, task, await readForeignPolicy(source, task, options))).id);
}

type Shapes = Record<string, PortSpec["shape"]>;

/** Writes a file with these inputs. One whose name ends in "u8" takes bytes. `build` gives each output's value and shape. */
export function onnxFile(
  inputs: Shapes,
  build: (graph: Composer) => Record<string, [string, PortSpec["shape"]]>,
): string {
  const [graph, path] = [new Composer("theirs"), join(scratch(), "theirs.onnx")];
  for (const [name, shape] of Object.entries(inputs))
    graph.input({ name, shape, ...(name.endsWith("u8") && { type: "uint8" }) });
  writeFileSync(
    path,
    graph.finish(Object.entries(build(graph)).map(([name, [value, shape]]) => ({ name, value, shape }))),
  );
  return path;
}

export type PeerTick = { observation: number[]; noise: number[]; action: number[] };

/** The largest difference from a peer's actions over an episode, given its noise, as a share of their range. */
export async function worstError(
  policy: PolicyParts,
  ticks: readonly PeerTick[],
  picturesAt: (tick: number) => Record<string, Pixels> = () => ({}),
): Promise<number> {
  const runtime = await PolicyRuntime.load(policy, policy.card.task, { inThisProcess: true });
  const observer = await observerFor(runtime);
  const errors: number[] = [];
  for (const [tick, { observation, noise, action }] of ticks.entries()) {
    runtime.observe(await observer.observed(observation, picturesAt(tick)));
    const draws = noise.values();
    const random = { normal: () => draws.next().value ?? NaN } as Random;
    const ours = await runtime.propose({ isDriving: true, inferenceTicks: 0 }, random);
    errors.push(...action.map((value, at) => (draws.next().done ? Math.abs(value - ours!.action[at]!) : NaN)));
  }
  await runtime.dispose();
  const all = ticks.flatMap(({ action }) => action);
  return Math.max(...errors) / (Math.max(...all) - Math.min(...all));
}
