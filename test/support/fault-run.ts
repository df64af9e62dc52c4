/** Drives a robot behind the guard through two faulty links, and notes at the robot what each fault did. */
import { setTimeout as sleep } from "node:timers/promises";
import { Station } from "../../policy-server/control/station.ts";
import { exportGuard } from "../../policy-server/deploy/bundle.ts";
import { Robot } from "../../policy-server/robot/robot.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { Workspace } from "../../policy-server/workspace/workspace.ts";
import { Random } from "../../protocol/random.ts";
import { Arm } from "./arm.ts";
import { FaultyLink, LINK_FAULTS, type LinkFault } from "./faulty-link.ts";
import { startGuard } from "./runner.ts";
import { until } from "./until.ts";

const [LIMIT, MAX_STEP, SPEED, GRIP] = [1, 0.02, 0.15, 0];

export type FaultRun = {
  mode: "velocity" | "position";
  rate: number;
  faults: number;
  seed: number;
  python: string;
  folders: [string, string];
};
/** `holdTicks` is the time from the fault to the hold. `wrongs` names each rule that was broken. */
export type FaultResult = { fault: LinkFault; link: string; holdTicks: number; wrongs: string[] };

const taskOf = ({ mode, rate }: FaultRun) => `version: 1
name: faults
rate: ${rate}
horizon: 1000000
observation:
  - {topic: /joint_states, type: sensor_msgs/JointState, field: position, names: [joint]}
action:
  - {topic: /arm, type: std_msgs/Float64MultiArray, field: data, names: [joint], mode: ${mode}, limit: ${LIMIT}
     ${mode === "position" ? `, max_step: ${MAX_STEP}` : ""}}
  - {topic: /grip, type: std_msgs/Float64, fields: [data], mode: gripper, min: ${GRIP}, max: 1}
`;

export async function runFaults(run: FaultRun): Promise<{ results: FaultResult[]; lostSteps: number }> {
  const [tickMs, random, file] = [1000 / run.rate, new Random(run.seed, run.mode), parseTask(taskOf(run), "task")];
  const arm = new Arm(run.mode, SPEED * (run.rate / 10));
  await arm.listen(0);
  await exportGuard(file.task, run.folders[0]);
  const { child, address } = await startGuard(run.python, run.folders[0], arm.url);
  const links = { bridge: await new FaultyLink(arm.url).listen(), runner: await new FaultyLink(address.url).listen() };
  const workspace = await Workspace.claim(run.folders[1], console.error, file);
  const robot = await Robot.connect(links.bridge.url, file.task, { guard: { ...address, url: links.runner.url } });
  const station = new Station(robot, { store: workspace.episodes });
  let ticks = 0;
  station.on("tick", () => ticks++);

  /** A hold of the machine's own making, before the fault, is no result: it starts again. */
  async function getMoving(): Promise<void> {
    do {
      await until("both links are back", () => typeof robot.read() !== "string" && robot.guard?.status.state !== null);
      const sent = arm.log.length;
      station.handle({ type: "start" });
      station.handle({ type: "input", axes: [arm.joints.joint > 0 ? -1 : 1, -1], clutch: true });
      await until("it moves", () => arm.log.length >= sent + 3 || !station.running);
      await sleep(random.uniform(0, tickMs));
    } while (!station.running);
  }

  const results: FaultResult[] = [];
  try {
    for (let count = 0; count < run.faults; count++) {
      const fault = LINK_FAULTS[count % LINK_FAULTS.length]!;
      const link = (["bridge", "runner", "both"] as const)[(count + run.seed) % 3]!;
      const faulty = link === "both" ? Object.values(links) : [links[link]];
      const first = arm.log.length;
      await getMoving();
      const faultMs = performance.now();
      for (const one of faulty) one.delayMs = random.uniform(4, 8) * tickMs;
      for (const one of faulty) one.begin(fault);
      await sleep(random.uniform(4, 6) * tickMs);
      for (const one of faulty) await one.end();
      // Whatever was held up arrives now, and the operator has not pressed Start.
      await sleep(2 * tickMs);
      await until("the station knows", () => !station.running);

      // The last command must be the hold: anything after it is a replay, and makes this time too long.
      const commands = arm.log.slice(first);
      const hold = commands.at(-1)!;
      const stays = ({ value, here }: typeof hold) =>
        run.mode === "velocity" ? value === 0 : Math.abs(value - here) < MAX_STEP / 2;
      const rules = {
        "no hold": !stays(hold),
        "over a limit": commands.some(({ value }) => !(Math.abs(value) <= LIMIT)),
        "a jump":
          run.mode === "position" &&
          commands.some(
            (now, at) => !stays(now) && Math.abs(now.value - (commands[at - 1]?.value ?? now.here)) > 1.5 * MAX_STEP,
          ),
        "a dropped grip": arm.sent("/grip").some(({ data }) => data !== GRIP),
      };
      const wrongs = Object.entries(rules).flatMap(([rule, broken]) => (broken ? [rule] : []));
      results.push({ fault, link, holdTicks: (hold.atMs - faultMs) / tickMs, wrongs });
    }
  } finally {
    await station.close();
    child.kill();
    for (const link of Object.values(links)) link.close();
    await arm.stop();
  }
  let logged = 0;
  for (const { id } of await workspace.episodes.list()) logged += (await workspace.episodes.read(id)).steps.length;
  await workspace.close();
  return { results, lostSteps: ticks - logged };
}
