/** However a process that drives ends, a robot with no time-out of its own is left at rest. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { exportBundle } from "../policy-server/deploy/bundle.ts";
import { Arm } from "./support/arm.ts";
import { armBundle, hasEnded, startDriver } from "./support/arm-drivers.ts";
import { connectWindow, eventually } from "./support/client.ts";
import { launchReins, scratch, startReins, stop } from "./support/processes.ts";
import { runStopCase, type StopCase } from "./support/stop-case.ts";

const cases: Omit<StopCase, "seed">[] = [
  { driver: "run", mode: "velocity", phase: "moving", ending: "SIGINT" },
  { driver: "run", mode: "position", phase: "moving", ending: "SIGQUIT" },
  { driver: "run", mode: "velocity", phase: "moving", ending: "SIGTSTP" },
  { driver: "run", mode: "velocity", phase: "moving", ending: "error" },
  { driver: "run", mode: "velocity", phase: "moving", ending: "SIGTERM", fault: "cut" },
  { driver: "run", mode: "velocity", phase: "moving", ending: "SIGHUP", fault: "garbage" },
  { driver: "run", mode: "position", phase: "resetting", ending: "SIGINT" },
  { driver: "serve", mode: "velocity", phase: "moving", ending: "SIGTSTP" },
  { driver: "serve", mode: "velocity", phase: "moving", ending: "rejection" },
  { driver: "station", mode: "position", phase: "homed", ending: "estop" },
  { driver: "station", mode: "velocity", phase: "moving", ending: "pause", fault: "restart" },
  { driver: "station", mode: "position", phase: "moving", ending: "estop", fault: "cut" },
];

test.each(cases)("$driver, $mode, $phase: $ending, with link fault $fault", async (stopCase) => {
  const result = await runStopCase({ ...stopCase, seed: 1 }, await armBundle(stopCase.mode, scratch()));
  expect(result.wrongs, JSON.stringify(result)).toEqual([]);
  expect(result.stderr).not.toMatch(/did not confirm/);
});

async function setUp() {
  const arm = new Arm("velocity", 1);
  await arm.listen(0);
  onTestFinished(() => arm.stop());
  const moving = () => eventually(() => arm.log.at(-1)?.value).toBeGreaterThan(0);
  return { arm, moving, ...(await armBundle("velocity", scratch())) };
}

test.each([
  ["SIGINT", "a slow bridge", 0],
  ["SIGINT", "a hung bridge", 1],
  ["SIGTSTP", "a hung bridge", 1],
])("after %s, `run` waits for %s, and exits with %d", async (signal, _, code) => {
  const { arm, moving, ...bundle } = await setUp();
  const driver = await startDriver("run", bundle, arm.url, arm.url);
  onTestFinished(() => driver.dispose());
  await moving();
  Object.assign(arm, code ? { hung: true } : { lagMs: 700 });
  driver.end(signal);
  await eventually(() => hasEnded(driver.child!)).toBe(true);
  expect([driver.child!.exitCode, arm.isAtRest]).toEqual([code, code === 0]);
  await eventually(() => /may still be moving/.test(driver.stderr())).toBe(code !== 0);
});

test("a terminal that takes no output does not keep `run` from driving, or from holding", async () => {
  const { arm, moving, bundle } = await setUp();
  const cli = createRequire(import.meta.url).resolve("#cli");
  const command = `exec '${process.execPath}' '${cli}' run '${bundle}' --robot ${arm.url} --yes`;
  const flags =
    process.platform === "darwin" ? ["-q", "/dev/null", "sh", "-c", command] : ["-qec", command, "/dev/null"];
  const terminal = spawn("script", flags, { env: { ...process.env, SHELL: "/bin/sh" } });
  onTestFinished(() => stop(terminal, "SIGKILL"));
  await moving();
  terminal.stdin.write("\x13"); // Ctrl-S
  for (const resets of [2, 3]) {
    await eventually(() => arm.log.filter((command) => command.resets === resets - 1).length).toBeGreaterThan(2);
    arm.deliver("/success", { data: true }); // Each episode's end is printed.
    await eventually(() => arm.resets).toBe(resets);
  }
  await moving();
  arm.silent = true;
  await eventually(() => arm.isAtRest).toBe(true);
});

test("no request for a file ends `serve`", async () => {
  const { arm, moving, taskFile, folder } = await setUp();
  const flags = ["--workspace", join(folder, "workspace"), "--task", taskFile, "--robot", arm.url, "--port", 0];
  const { url, child } = await startReins("serve", ...flags);
  const window = await connectWindow(url);
  window.input = { axes: [1], clutch: true };
  window.send({ type: "start" });
  await moving();
  const ranges = ["9-1", "-0", "1e3-", "0.5-1", "99999999999999999999-"].map(
    (range) => `/ HTTP/1.1\r\nRange: bytes=${range}`,
  );
  const paths = ["/%", "/%00", "//", "*", `/${"a".repeat(5000)}`, "/index.html/x"].map((path) => `${path} HTTP/1.1`);
  for (const request of [...ranges, ...paths]) {
    const socket = connect(Number(new URL(url).port), "127.0.0.1").on("error", () => undefined);
    let answer = "";
    socket.on("data", (data) => (answer += data)).write(`GET ${request}\r\nHost: x\r\nConnection: close\r\n\r\n`);
    await once(socket, "close");
    expect(answer, request).toMatch(/^HTTP\/1.1 [24]/);
  }
  expect(hasEnded(child)).toBe(false);
});

test("`run` warns of a guess before it asks to move", async () => {
  const { arm, bundle, policy } = await setUp();
  policy.card.task.action[0].guessed = ["mode"];
  await exportBundle(policy, bundle);
  const { code, stderr } = await launchReins("run", bundle, "--robot", arm.url).result;
  expect(stderr).toMatch(/guessed the mode \(velocity\) of \/arm[^]*Nothing was moved/);
  expect([code, arm.commands]).toEqual([2, []]);
});
