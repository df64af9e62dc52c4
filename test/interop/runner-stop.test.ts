/** However the Python runner ends or stops, a robot with no time-out of its own is left at rest. */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync, readFileSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import type { WebSocket } from "ws";
import { pythonFor } from "../../scripts/python.js";
import { eventually } from "../support/client.ts";
import { FaultyLink } from "../support/faulty-link.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { scratch, stop } from "../support/processes.ts";
import { processState } from "../support/runner.ts";
import { TASK, withAction } from "../support/station.ts";
import { bundleOf, connectStation, exitCodeFor, launchGuard, launchRunner } from "./runners.ts";

const SPEED = 0.125;
const ARM = withAction(
  "  - {topic: /arm, type: std_msgs/Float64MultiArray, field: data, names: [shoulder], mode: position, limit: 1, max_step: 0.02}",
);
const targets = (mock: MockRobot): number[] => mock.sent("/arm").map(({ data }) => data[0]);
const speed = (mock: MockRobot) => eventually(() => mock.speeds.at(-1));
const never = () => new Promise<never>(() => undefined);

async function driving(text = TASK) {
  const mock = await MockRobot.start();
  const runner = launchRunner(await bundleOf(text, [SPEED, 0]), mock.url);
  await speed(mock).toBe(SPEED);
  return { mock, ...runner };
}

async function linkTo(mock: MockRobot): Promise<FaultyLink> {
  const link = await new FaultyLink(mock.url).listen();
  onTestFinished(() => link.close());
  return link;
}

describe.skipIf(process.platform !== "linux")("on a signal", () => {
  const ENDING = "INT TERM HUP QUIT USR1 USR2 ALRM VTALRM PROF XCPU PWR IO SYS TRAP ABRT STKFLT";

  test.each(ENDING.split(" "))("SIG%s, the runner waits for a slow bridge to take its hold", async (name) => {
    const { mock, child, result } = await driving();
    mock.lagMs = 900;
    child.kill(`SIG${name}` as NodeJS.Signals);
    const { code } = await result;
    expect([mock.speeds.at(-1), code]).toEqual([0, exitCodeFor(`SIG${name}`)]);
  });

  test.each(["SIGTSTP", "SIGTTIN", "SIGTTOU"] as const)("%s, it holds, is suspended, and stays still", async (name) => {
    const { mock, child, result } = await driving();
    mock.lagMs = 200;
    child.kill(name);
    await eventually(() => processState(child.pid!)).toBe("T");
    expect(mock.speeds.at(-1)).toBe(0);
    const sent = mock.commands.length;
    child.kill("SIGCONT");
    expect(await result).toMatchObject({ code: 1, stderr: expect.stringMatching(/suspended/) });
    expect(mock.commands).toHaveLength(sent);
  });

  test("a guard that was suspended stays held until it is started again", async () => {
    const mock = await MockRobot.start();
    const { child, address } = await launchGuard(await bundleOf(TASK, [SPEED, 0]), mock.url, "--run", "--yes");
    await speed(mock).toBe(SPEED);
    child.kill("SIGTSTP");
    await eventually(() => processState(child.pid!)).toBe("T");
    expect(mock.speeds.at(-1)).toBe(0);
    child.kill("SIGCONT");
    const station = await connectStation(address);
    await eventually(station.state).toMatchObject({ mode: "held", cause: "The runner was suspended." });
    await station.ask({ type: "runAlone" });
    await speed(mock).toBe(SPEED);
  });

  test("a hold that the bridge never takes is reported", async () => {
    const { mock, child, result } = await driving();
    mock.hung = true;
    child.kill("SIGINT");
    expect(await result).toMatchObject({ code: 1, stderr: expect.stringMatching(/may still be moving/) });
  });

  test("the stop services are called, and the runner ends, while a reset hangs", async () => {
    const [mock, calls] = [await MockRobot.start(), [] as string[]];
    mock.resetGate = never();
    mock.services["/disable"] = () => (calls.push("/disable"), { success: true });
    const timeouts: number[] = [];
    mock.onRequest = (request) => {
      // Only the runner's own patience could end this reset.
      if (request.service === "/reset") timeouts.push(request.timeout);
      request.timeout = 0;
    };
    const { child, result } = launchRunner(await bundleOf(`${TASK}on_stop: [{service: /disable}]`, [0, 0]), mock.url);
    await eventually(() => mock.resets).toBe(1);
    child.kill("SIGINT");
    await eventually(() => calls).toEqual(["/disable"]);
    expect([(await result).code, timeouts]).toEqual([0, [60]]);
  });

  test("a guard holds while its terminal is stalled", async () => {
    const [mock, bundle, pipe] = [await MockRobot.start(), await bundleOf(TASK, [SPEED, 0]), join(scratch(), "pipe")];
    execFileSync("mkfifo", [pipe]);
    const filler = openSync(pipe, constants.O_RDWR | constants.O_NONBLOCK);
    expect(() => {
      for (;;) writeSync(filler, "x");
    }).toThrow(/EAGAIN/);
    const terminal = openSync(pipe, "w");
    const flags = ["--robot", mock.url, "--listen", "0", "--run", "--yes"];
    const child = spawn(pythonFor("interop"), [join(bundle, "runner.py"), ...flags], {
      stdio: ["ignore", "ignore", terminal],
    });
    onTestFinished(() => stop(child, "SIGKILL").then(() => [filler, terminal].forEach((file) => closeSync(file))));
    await speed(mock).toBe(SPEED);
    mock.silent = true;
    await speed(mock).toBe(0);
    child.kill("SIGTERM");
    expect(await once(child, "exit")).toEqual([0, null]);
  });
});

test.each(["its own", "another"])("an uncaught error in %s thread ends the runner with a hold", async (thread) => {
  const [mock, bundle] = [await MockRobot.start(), await bundleOf(TASK, [SPEED, 0])];
  const [script, flag] = [join(bundle, "runner.py"), join(bundle, "fail")];
  const fault = `
import threading, time
def check():
    if Path(${JSON.stringify(flag)}).exists():
        raise ZeroDivisionError("a bug")
def watch():
    while not check():
        time.sleep(0.01)
${thread === "another" ? "threading.Thread(target=watch, daemon=True).start()" : "Robot.signal = lambda _: check()"}
`;
  writeFileSync(script, readFileSync(script, "utf8").replace(/^(?=if __name__)/m, fault));
  const { result } = launchRunner(bundle, mock.url);
  await speed(mock).toBe(SPEED);
  mock.lagMs = 900;
  writeFileSync(flag, "");
  await speed(mock).toBe(0);
  expect(await result).toMatchObject({ code: 1, stderr: expect.stringMatching(/ZeroDivisionError: a bug/) });
});

test("an error while the runner waits for its link does not keep it from holding", async () => {
  const [mock, bundle] = [await MockRobot.start(), await bundleOf(TASK, [SPEED, 0])];
  const [link, script] = [await linkTo(mock), join(bundle, "runner.py")];
  const fault = `
from reins_runner.stop import Stop
finish = Stop.finish
def fail(_):
    Stop.finish = finish
    raise ZeroDivisionError("a bug")
Stop.finish = fail
`;
  writeFileSync(script, readFileSync(script, "utf8").replace(/^(?=if __name__)/m, fault));
  const { result } = launchRunner(bundle, link.url);
  await speed(mock).toBe(SPEED);
  link.begin("cut");
  await link.end();
  expect(await result).toMatchObject({ code: 1, stderr: expect.stringMatching(/ZeroDivisionError: a bug/) });
  expect(mock.speeds.at(-1)).toBe(0);
});

test("a station's stop reaches the robot while the guard's own reset hangs", async () => {
  const mock = await MockRobot.start();
  mock.resetGate = never();
  mock.onRequest = (request) => void (request.timeout = 0);
  const { address } = await launchGuard(await bundleOf(TASK, [0, 0]), mock.url, "--run", "--yes");
  await eventually(() => mock.resets).toBe(1);
  const station = await connectStation(address);
  await station.ask({ type: "engage", afterReset: false });
  await eventually(() => station.ask({ type: "command", action: [SPEED, 0] })).toBeUndefined();
  await station.ask({ type: "hold", final: true });
  await eventually(() => mock.speeds).toEqual([SPEED, 0]);
});

test("a start service that answers after the stop services is undone", async () => {
  const [mock, calls] = [await MockRobot.start(), [] as string[]];
  let answer = (): void => undefined;
  mock.services["/enable"] = () =>
    new Promise((resolve) => {
      calls.push("asked");
      answer = () => (calls.push("enabled"), resolve({ success: true }));
    });
  mock.services["/disable"] = () => (calls.push("disabled"), { success: true });
  const text = `${TASK}on_start: [{service: /enable}]\non_stop: [{service: /disable}]`;
  const { address } = await launchGuard(await bundleOf(text, [0, 0]), mock.url, "--run", "--yes");
  await eventually(() => calls).toEqual(["asked"]);
  await (await connectStation(address)).ask({ type: "hold", final: true });
  await eventually(() => calls).toEqual(["asked", "disabled"]);
  answer();
  await eventually(() => calls).toEqual(["asked", "disabled", "enabled", "disabled"]);
  expect(mock.resets).toBe(0);
});

test("after a reset with no fresh position, neither a stop nor the first step goes back to the old pose", async () => {
  const mock = await MockRobot.start();
  mock.joints.shoulder = 0.5;
  const { address } = await launchGuard(await bundleOf(ARM, [0]), mock.url);
  const station = await connectStation(address);
  const step = async () => {
    await station.ask({ type: "engage", afterReset: true });
    return station.ask({ type: "command", action: [0.5] });
  };
  await eventually(step).toBeUndefined();
  await station.ask({ type: "hold", final: false });

  mock.silent = true;
  await eventually(step).toMatch(/joint_states is silent/);
  mock.joints.shoulder = 0.1;
  mock.commands.length = 0;
  await station.ask({ type: "engage", afterReset: true });
  await station.ask({ type: "hold", final: true });
  await station.ask({ type: "engage", afterReset: true });
  mock.silent = false;
  // A refused command would end the engagement, so it waits for the guard to have heard the robot.
  await new Promise((resolve) => setTimeout(resolve, 300));
  if (await station.ask({ type: "command", action: [0.5] })) await eventually(step).toBeUndefined();
  await eventually(() => targets(mock)[0]).toBeDefined();
  expect(targets(mock)[0]).toBeCloseTo(0.12);
});

test("a pose from before a reset that arrives after it is not driven from", async () => {
  const mock = await MockRobot.start();
  mock.joints.shoulder = 0.5;
  let observer: WebSocket | undefined;
  mock.onRequest = ({ topic }, socket) => void (observer = topic === "/joint_states" ? socket : observer);
  mock.services["/reset"] = () => {
    const [send, held] = [observer!.send.bind(observer!), [] as string[]];
    observer!.send = (frame) => void held.push(String(frame));
    mock.deliver("/joint_states", { name: Object.keys(mock.joints), position: Object.values(mock.joints) });
    Object.assign(mock, { silent: true, joints: { ...mock.joints, shoulder: 0.1 } });
    setTimeout(() => held.forEach((frame) => (observer!.send = send)(frame)), 300);
    setTimeout(() => (mock.silent = false), 600);
    return { success: true };
  };
  launchRunner(await bundleOf(ARM, [1]), mock.url);
  await eventually(() => targets(mock)[0]).toBeDefined();
  expect(targets(mock)[0]).toBeCloseTo(0.12);
});

test("a position hold that arrives late is followed by one where the arm is by then", async () => {
  const mock = await MockRobot.start();
  const { child, result } = launchRunner(await bundleOf(ARM, [1]), mock.url);
  await eventually(() => targets(mock).length).toBeGreaterThan(2);
  mock.lagMs = 500;
  mock.onRequest = ({ service }) => {
    if (service === "/rosapi/topics") mock.joints.shoulder = 0.7;
  };
  child.kill("SIGINT");
  expect([(await result).code, targets(mock).at(-1)]).toEqual([0, 0.7]);
});

test("a runner whose link is cut and soon back holds before it ends", async () => {
  const mock = await MockRobot.start();
  const link = await linkTo(mock);
  const { result } = launchRunner(await bundleOf(TASK, [SPEED, 0]), link.url);
  await speed(mock).toBe(SPEED);
  link.begin("cut");
  await link.end();
  expect(await result).toMatchObject({ code: 1, stderr: "error: The link to the robot was lost.\n" });
  expect(mock.speeds.at(-1)).toBe(0);
});

test("when its link is back, a guard holds where the arm is now, and stays held", async () => {
  const mock = await MockRobot.start();
  const link = await linkTo(mock);
  const { address, output } = await launchGuard(await bundleOf(ARM, [1]), link.url, "--run", "--yes");
  await eventually(() => targets(mock).length).toBeGreaterThan(2);
  link.begin("cut");
  await eventually(() => output.stderr).toMatch(/may still be moving/);
  mock.joints.shoulder = -0.7;
  mock.commands.length = 0;
  await link.end();
  await eventually(() => output.stderr).toMatch(/has now taken the hold/);
  await eventually(() => new Set(targets(mock))).toEqual(new Set([-0.7]));
  const station = await connectStation(address);
  await eventually(station.state).toMatchObject({ mode: "held", cause: "The link to the robot was lost." });
});
