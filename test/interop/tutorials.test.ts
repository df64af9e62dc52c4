/** Each `sh` block of a tutorial is run as it is written, against a mock robot, with a script at the controls. */
import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import { taskWith } from "../support/bases.ts";
import { connectWindow, eventually } from "../support/client.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { PoseArm } from "../support/pose-arm.ts";
import { reins, scratch, startReins, stop } from "../support/processes.ts";
import { launchGuard } from "./runners.ts";

const ROOT = join(import.meta.dirname, "../..");
const FEW_UPDATES = ["--steps", "20"];

type Window = Awaited<ReturnType<typeof connectWindow>>;
type Stage = { robot: MockRobot; operate: (window: Window) => Promise<void>; watchRunner?: () => Promise<void> };

function enterScratch(): void {
  const before = process.cwd();
  process.chdir(scratch());
  onTestFinished(() => process.chdir(before));
}

/** Only addresses are replaced. Training is cut short, and a question is answered with --yes. Resolves to the commands' names. */
async function follow(tutorial: string, { robot, operate, watchRunner }: Stage): Promise<string[]> {
  const text = readFileSync(join(ROOT, "docs/tutorials", tutorial), "utf8");
  for (const [, yaml, name] of text.matchAll(/^```yaml\n(# (\S+)\n[^]*?)^```/gm)) writeFileSync(name!, yaml!);
  const lines = [...text.matchAll(/^```sh\n([^]*?)^```/gm)].flatMap(([, block]) => block!.trim().split("\n"));
  const addresses: Record<string, string> = { "ws://robot:9090": robot.url, "ws://localhost:9090": robot.url };
  const names: string[] = [];
  for (const line of lines) {
    const [program, ...args] = line.split(/ +/).map((word) => addresses[word] ?? word);
    names.push(program === "python" ? "runner" : args[0]!.startsWith("-") ? "app" : args[0]!);
    if (program === "python") {
      // The last --listen counts.
      addresses["ws://robot:9091"] = (
        await launchGuard(dirname(args[0]!), robot.url, ...args.slice(1), "--listen", "0", "--yes")
      ).address.url;
      await watchRunner?.();
    } else if (names.at(-1) === "app") {
      const { url, child } = await startReins(...args, "--home", scratch());
      await operate(await connectWindow(url));
      await stop(child);
    } else {
      const { code, stderr } = await reins(...args, ...({ train: FEW_UPDATES, deploy: ["--yes"] }[args[0]!] ?? []));
      expect([program, code], `${line}\n${stderr}`).toEqual(["reins", 0]);
    }
  }
  return names;
}

/** The operator pushes every axis for a second, after `ticksAlone` of watching, and presses the success key. */
const oneEpisode = (axes: number, ticksAlone: number) => async (window: Window) => {
  const ticks = () => window.received("tick").length;
  window.send({ type: "configure", training: false });
  window.send({ type: "start" });
  await eventually(ticks).toBeGreaterThan(ticksAlone);
  window.input = { axes: Array(axes).fill(0.5), clutch: true };
  await eventually(ticks).toBeGreaterThan(ticksAlone + 12);
  window.send({ type: "end", reason: "success" });
  await eventually(() => window.received("episode").length).toBeGreaterThan(0);
};

test("from a ROS 2 arm to a deployed policy", { timeout: 300_000 }, async () => {
  const arm = await PoseArm.start();
  enterScratch();
  const watchRunner = async () => {
    const sent = arm.targets.length;
    await eventually(() => arm.targets.length).toBeGreaterThan(sent + 5);
    arm.publish("/success", { data: true });
    await eventually(() => arm.resets).toBeGreaterThan(arm.resets);
  };
  Object.assign(arm.topics, { "/success": "std_msgs/msg/Bool" });
  expect(await follow("ros2-arm.md", { robot: arm, operate: oneEpisode(7, 0), watchRunner })).toEqual(
    "doctor app episodes train export runner deploy fetch".split(" "),
  );
  const episodes = await (await Workspace.open("arm", expect.unreachable)).episodes.list();
  expect(episodes[0]).toMatchObject({ kind: "demo", outcome: "success" });
  expect(episodes.find(({ operator }) => operator === "runner")).toMatchObject({
    outcome: "success",
    policy: expect.stringMatching(/^v/),
  });
});

test("correcting a LeRobot policy", { timeout: 300_000 }, async () => {
  const robot = await MockRobot.start();
  const task = taskWith(9, 3, { limit: 1 });
  const timer = setInterval(() => robot.deliver("/observation", { data: Array(9).fill(0.1) }), 10);
  onTestFinished(() => clearInterval(timer));
  Object.assign(robot.topics, { "/observation": "std_msgs/Float64MultiArray" });
  enterScratch();
  writeFileSync("task.yaml", JSON.stringify({ ...task, observation: [{ ...task.observation[0], max_age: 20 }] }));
  cpSync(join(ROOT, "test/fixtures/lerobot/act"), "outputs/train/act/checkpoints/last", { recursive: true });
  expect(await follow("lerobot-policy.md", { robot, operate: oneEpisode(3, 5) })).toEqual(
    "import import app train policies export export".split(" "),
  );
  expect(JSON.parse(readFileSync("bundle/policy.json", "utf8"))).toMatchObject({ method: "blend", base: "v0001" });
  expect(existsSync("corrections/meta/info.json")).toBe(true);
});
