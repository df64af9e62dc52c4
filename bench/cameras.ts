/**
 * Two 640x480 cameras for half an hour, shown, logged, learned from and driven by. Run it on an idle Linux machine.
 * With --act, a full-size ACT that LeRobot wrote drives, at 30 Hz.
 */
import { execFileSync, fork } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { WebSocket } from "ws";
import type { Step } from "../protocol/episode.ts";
import type { ServerMessage, Status } from "../protocol/messages.ts";
import { mean, quantile } from "../protocol/numbers.ts";
import { Random } from "../protocol/random.ts";
import { pythonFor } from "../scripts/python.js";
import { launchBrowser, OperatePage } from "../test/browser/operate-page.ts";
import { SHELF_TASK } from "../test/support/mock-robot.ts";
import { socketUrl } from "../test/support/socket-url.ts";
import { pressTimer } from "./support/presses.ts";
import { printTable, reins, scratch } from "./support/harness.ts";

const { minutes, act } = parseArgs({
  options: { minutes: { type: "string", default: "30" }, act: { type: "boolean" } },
}).values;
const RATE = act ? 30 : 10;
const PARTS = 6;
const PROCESSES = {
  Station: "cli.js serve",
  Cameras: "cameras.js",
  Plans: "inference.js",
  Learner: "learner",
  Window: "type=renderer",
};
const TASK = `${SHELF_TASK.replace("horizon: 200", `horizon: ${60 * RATE}`).replace("rate: 10", `rate: ${RATE}`)}cameras:
  - {name: wrist, topic: /wrist/compressed, type: sensor_msgs/CompressedImage}
  - {name: front, topic: /front/compressed, type: sensor_msgs/CompressedImage}
`;

/** Resident megabytes of each of PROCESSES, among those that this one started. */
function memory(): number[] {
  const listing = execFileSync("ps", ["-eo", "pid=,ppid=,rss=,args=", "--forest"], { encoding: "utf8" });
  const ours = new Set([process.pid]);
  const rows = listing.split("\n").flatMap((line) => {
    const [pid = 0, parent = 0, kilobytes = 0] = line.trim().split(/\s+/).map(Number);
    return ours.has(parent) && ours.add(pid) ? [{ line, kilobytes }] : [];
  });
  return Object.values(PROCESSES).map((mark) =>
    Math.round(rows.reduce((sum, { line, kilobytes }) => sum + (line.includes(mark) ? kilobytes : 0), 0) / 1024),
  );
}

/** With LeRobot's default sizes, and untrained. */
async function importAct(workspace: string): Promise<void> {
  const [folder, picture] = [scratch(), [3, 480, 640]];
  const features = {
    "observation.state": [4],
    "observation.images.wrist": picture,
    "observation.images.front": picture,
  };
  const cases = { act: { kind: "act", features, settings: {}, actions: 2, ticks: 0 } };
  execFileSync(pythonFor("lerobot"), ["test/interop/lerobot/checkpoints.py", folder, JSON.stringify(cases)]);
  await reins("import", join(folder, "act"), "--workspace", workspace);
}

const robot = fork(new URL("support/camera-robot.ts", import.meta.url));
const [{ url, frameBytes }] = (await once(robot, "message")) as [{ url: string; frameBytes: number }];
const workspace = scratch();
writeFileSync(join(workspace, "task.yaml"), TASK);
if (act) await importAct(workspace);
const server = await reins<{ url: string }>("serve", "--workspace", workspace, "--robot", url);
const socket = new WebSocket(socketUrl(server.url));
let status: Status | undefined;
let lastStep: Step | undefined;
/** From each of the policy's ticks to its next. */
const tickSeconds: number[] = [];
socket.on("message", (data: Buffer) => {
  if (!/status|tick/.test(data.toString("latin1", 0, 20))) return;
  const message = JSON.parse(data.toString()) as ServerMessage;
  if (message.type === "status") status = message.status;
  if (message.type !== "tick") return;
  const { driver, time } = message.step;
  if (driver === "policy" && lastStep?.driver === "policy" && time > lastStep.time)
    tickSeconds.push(time - lastStep.time);
  lastStep = message.step;
});

const browser = await launchBrowser();
const screen = await OperatePage.open(browser, server.url);
const { page } = screen;
await screen.ready();
const timePress = await pressTimer(page, robot);
await page.getByRole("switch", { name: "Auto-swap" }).click();
await page.locator("main:visible").focus();

if (!act) {
  // One demo, so that a policy that looks at both cameras drives from then on.
  await screen.press("Enter");
  await screen.mode("human");
  await page.keyboard.down("w");
  await sleep(3000);
  await page.keyboard.up("w");
  await screen.press("y", "p");
}
await page.getByTestId("policy").getByText(/^v/).waitFor();
await sleep(2000);
await screen.start();

// From the robot's stamp until the window has decoded the frame.
await page.evaluate(`{
  window.ages = [];
  const decode = createImageBitmap;
  window.createImageBitmap = async (blob) => {
    const [picture, stamp] = await Promise.all([decode(blob), blob.slice(-13).text()]);
    ages.push(Date.now() - stamp);
    return picture;
  };
}`);

const random = new Random(1);
const rows: (string | number)[][] = [];
const [allAges, allDelays]: [number[][], number[][]] = [[], []];
const p99 = (values: number[]): string => (values.length > 0 ? `${quantile(values, 0.99).toFixed(0)} ms` : "-");
const startedMs = performance.now();
for (let part = 1; part <= PARTS; part++) {
  const untilMinute = (Number(minutes) * part) / PARTS;
  const delays: number[] = [];
  let holds = 0;
  while (performance.now() - startedMs < 60_000 * untilMinute) {
    // The clutch hands back after each press, so each is a takeover.
    await sleep(random.uniform(1000, act ? 4000 : 2000));
    if (status?.mode === "held") {
      console.error(`Hold ${++holds}: ${status.cause}`);
      await screen.press("Enter");
    }
    if (status?.mode !== "policy") continue;
    const [key, sign] = delays.length % 2 === 0 ? ["d", 1] : ["a", -1];
    delays.push(await timePress(key, ({ x, y }) => y === 0 && sign * x > 0));
    await page.keyboard.press("Space", { delay: 100 });
  }
  const ages = await page.evaluate<number[]>("ages.splice(0)");
  allAges.push(ages);
  allDelays.push(delays);
  rows.push([untilMinute, ...memory(), p99(ages), `${status?.lateness.p99Ms.toFixed(1)} ms`, p99(delays), holds]);
  console.error(rows.at(-1)?.join("  "));
}
await browser.close();
socket.close();
await server.stop();
robot.disconnect();

const megabytes = Object.keys(PROCESSES).map((name) => `${name}, MB`);
printTable(["Minute", ...megabytes, "Frame age", "Lateness, last 10,000 ticks", "Key to command", "Holds"], rows);
const [ages, delays] = [allAges.flat(), allDelays.flat()];
console.log(`\nTimes are 99th percentiles. Frames of ${Math.round(frameBytes / 1000)} kB.`);
console.log(`In all: ${p99(ages)} over ${ages.length} frames, and ${p99(delays)} over ${delays.length} presses.`);
console.log(`The policy drove ${tickSeconds.length} ticks, at ${(1 / mean(tickSeconds)!).toFixed(1)} Hz.`);
