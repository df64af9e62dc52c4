/** Time and memory of imports and of the start of training, as the data grows. Memory is read from Linux's /proc. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createWriteStream, readFileSync, rmSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { Random } from "../protocol/random.ts";
import { type BagEntry, joints, twist, writeBag } from "../test/support/bag-writer.ts";
import { printTable, scratch } from "./support/harness.ts";

const SHAPE = { observations: 20, actions: 7, stepsPerEpisode: 200 };
const BAG_BYTES = 2 * 2 ** 30;
const cli = createRequire(import.meta.url).resolve("#cli");

type Cost = { readonly seconds: number; readonly megabytes: number };

/** Memory is the sum of the peaks of the command and its child processes. */
async function cost(...args: string[]): Promise<Cost> {
  const beganMs = performance.now();
  const child = spawn(process.execPath, [cli, ...args], { stdio: ["ignore", 2, 2] });
  const peaks = new Map<string, number>();
  const look = (pid: string): void => {
    try {
      peaks.set(pid, Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))![1]) / 1024);
      readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g)?.forEach(look);
    } catch {
      // It has just ended.
    }
  };
  const timer = setInterval(() => look(String(child.pid)), 20);
  const [code] = (await once(child, "close")) as [number];
  clearInterval(timer);
  if (code !== 0) throw new Error(`reins ${args.join(" ")} failed.`);
  return {
    seconds: (performance.now() - beganMs) / 1000,
    megabytes: [...peaks.values()].reduce((sum, each) => sum + each),
  };
}

function* table(steps: number): Generator<string> {
  const random = new Random(steps, "table");
  const named = (name: string, count: number): string[] => Array.from({ length: count }, (_, at) => `${name}.${at}`);
  const columns = [...named("observation", SHAPE.observations), ...named("action", SHAPE.actions)];
  yield `episode,human,${columns.join()}\n`;
  for (let step = 0; step < steps; step++)
    yield `${Math.floor(step / SHAPE.stepsPerEpisode)},${Number(step % 50 >= 30)},${columns.map(() => random.normal().toFixed(6)).join()}\n`;
}

/** An arm at 100 Hz with a 640x480 camera at 30 Hz. */
function* recording(): Generator<BagEntry> {
  const data = Uint8Array.from({ length: 640 * 480 * 3 }, (_, at) => (at * 7) % 251);
  for (let frame = 0; frame * data.length < BAG_BYTES; frame++) {
    const ms = (1000 * frame) / 30;
    yield [
      ms,
      "/front/image_raw",
      "sensor_msgs/msg/Image",
      { width: 640, height: 480, step: 1920, encoding: "rgb8", data: data.fill(frame % 256, 0, 19_200) },
    ];
    for (const later of [0, 10, 20]) yield joints(ms + later, Math.sin(ms / 900), Math.cos(ms / 700));
    yield twist(ms + 25, Math.sin(ms / 500));
  }
}

const describe = ({ seconds, megabytes }: Cost): string => `${seconds.toFixed(1)} s, ${Math.round(megabytes)} MB`;

if (process.argv[2] !== "bag") {
  const costs = new Map<string, Cost[]>();
  for (const steps of [1e5, 1e6]) {
    const folder = scratch();
    const [csv, workspace] = [join(folder, "data.csv"), join(folder, "workspace")];
    const measure = async (name: string, ...args: string[]): Promise<unknown> =>
      costs.set(name, [...(costs.get(name) ?? []), await cost(...args)]);
    await pipeline(table(steps), createWriteStream(csv));
    await measure("Import CSV", "import", csv, "--workspace", workspace, "--rate", "10");
    for (const method of ["bc", "rlif"])
      await measure(`Start \`${method}\``, "train", "--workspace", workspace, "--method", method, "--steps", "1");
    for (const format of ["lerobot", "robomimic"]) {
      await measure(
        `Export ${format}`,
        "export",
        "--workspace",
        workspace,
        "--format",
        format,
        "--out",
        join(folder, format),
      );
      await measure(`Import ${format}`, "import", join(folder, format), "--workspace", join(folder, `from-${format}`));
    }
    rmSync(folder, { recursive: true });
  }
  printTable(
    ["", "100,000 steps", "1,000,000 steps", "Growth in time"],
    [...costs].map(([name, [small, large]]) => [
      name,
      describe(small!),
      describe(large!),
      `${(large!.seconds / small!.seconds).toFixed(1)}x`,
    ]),
  );
}
if (process.argv[2] !== "steps") {
  const bag = await writeBag(process.argv[3] ?? join(scratch(), "large.mcap"), recording());
  const spent = await cost("import", bag, "--workspace", join(scratch(), "workspace"));
  console.log(`\nAn MCAP bag of ${(statSync(bag).size / 2 ** 30).toFixed(2)} GB, with its camera: ${describe(spent)}.`);
}
