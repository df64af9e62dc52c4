/** Each program that can drive the test arm, started so that it drives, with every way to stop or end it. */
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { WebSocket } from "ws";
import { PolicyRuntime } from "../../policy-server/policy/runtime.ts";
import { Station } from "../../policy-server/control/station.ts";
import { exportBundle } from "../../policy-server/deploy/bundle.ts";
import { Robot, type RobotOptions } from "../../policy-server/robot/robot.ts";
import { parseTask } from "../../policy-server/workspace/task-file.ts";
import { INPUT_INTERVAL_MS, type OperatorMessage } from "../../protocol/messages.ts";
import type { Policy } from "../../protocol/policy.ts";
import type { ArmMode } from "./arm.ts";
import { constantPolicy } from "./policies.ts";
import { socketUrl } from "./socket-url.ts";
import { until } from "./until.ts";

export const MAX_STEP = 0.02;

const INTERRUPTIONS = ["SIGINT", "SIGTERM", "SIGHUP"];
export const SUSPENSIONS = ["SIGTSTP", "SIGTTIN", "SIGTTOU"];
const FATAL = "QUIT USR2 ALRM VTALRM PROF XCPU PWR IO SYS TRAP ABRT STKFLT".split(" ").map((name) => `SIG${name}`);
const OF_PROCESSES = [...INTERRUPTIONS, ...SUSPENSIONS, ...FATAL, "error"];
const OF_OPERATORS = ["estop", "pause", "focus", "close"];

/** `station` is in this process, and `guarded` is that behind a guard. `guard` ends the guard under it. */
export const ENDINGS = {
  station: OF_OPERATORS,
  guarded: OF_OPERATORS,
  run: [...OF_PROCESSES, "rejection"],
  serve: [...OF_PROCESSES, "rejection", "disconnect"],
  runner: [...OF_PROCESSES, "SIGUSR1"],
  guard: [...OF_PROCESSES, "SIGUSR1"],
};
export type DriverName = keyof typeof ENDINGS;

/** A preloaded handler turns these harmless signals into a bug in the program. */
const BUG_SIGNALS: Record<string, NodeJS.Signals> = { error: "SIGWINCH", rejection: "SIGURG" };
const NODE_BUGS = `data:text/javascript,process.on("SIGWINCH", () => { throw new Error("A bug"); });
process.on("SIGURG", () => void Promise.reject(new Error("A bug")));`;
const PYTHON_BUG = `import runpy, signal, sys
signal.signal(signal.SIGWINCH, lambda *_: 1 / 0)
sys.argv.pop(0)
runpy.run_path(sys.argv[0], run_name="__main__")`;

const cli = createRequire(import.meta.url).resolve("#cli");

export type ArmBundle = { folder: string; bundle: string; taskFile: string; policy: Policy; python?: string };

export type Driver = {
  /** The process that `end` signals, if there is one. */
  child?: ChildProcess;
  stderr(): string;
  /** False once it has held or ended of its own accord. */
  isDriving(): boolean;
  end(ending: string): void;
  dispose(): Promise<void>;
};

/** With a policy that drives the arm one way for ever. */
export async function armBundle(mode: ArmMode, folder: string, python?: string): Promise<ArmBundle> {
  const text = `version: 1
name: arm
rate: 10
horizon: 100000
observation:
  - {topic: /joint_states, type: sensor_msgs/JointState, field: position, names: [joint], max_age: 4}
action:
  - {topic: /arm, type: std_msgs/Float64MultiArray, field: data, names: [joint], mode: ${mode},
     limit: ${mode === "position" ? `2, max_step: ${MAX_STEP}` : 0.25}}
reset: {service: /reset}
success: {topic: /success}
`;
  const [bundle, taskFile] = [join(folder, "bundle"), join(folder, "task.yaml")];
  const policy = constantPolicy(parseTask(text, "task").task, [mode === "position" ? 2 : 0.25]);
  writeFileSync(taskFile, text);
  await exportBundle(policy, bundle);
  return { folder, bundle, taskFile, policy, python };
}

export function isSuspended({ pid }: ChildProcess): boolean {
  try {
    if (process.platform === "linux") return /^State:\s+T/m.test(readFileSync(`/proc/${pid}/status`, "utf8"));
    return execFileSync("ps", ["-o", "stat=", "-p", String(pid)], { encoding: "utf8" }).startsWith("T");
  } catch {
    return false;
  }
}

export const hasEnded = (child: ChildProcess): boolean => child.exitCode !== null || child.signalCode !== null;

/** It reaches the arm at `url`. A station behind a guard watches it at `directUrl`, or the guard does. */
export async function startDriver(name: DriverName, arm: ArmBundle, url: string, directUrl: string): Promise<Driver> {
  if (name === "station") return stationDriver(arm, url);
  if (name === "run") return nodeDriver("run", arm.bundle, "--robot", url, "--yes");
  if (name === "serve") return serveDriver(arm, url);
  if (name === "runner") return pythonDriver(arm, "--robot", url, "--yes");
  const tokenFile = join(mkdtempSync(join(arm.folder, "guard-")), "token");
  const [guardUrl, stationUrl] = name === "guard" ? [url, directUrl] : [directUrl, url];
  const guard = pythonDriver(arm, "--robot", guardUrl, "--listen", "0", "--token-file", tokenFile);
  const station = await addressOf(guard)
    .then((url) => stationDriver(arm, stationUrl, { guard: { url, token: readFileSync(tokenFile, "utf8").trim() } }))
    .catch(async (error: unknown) => {
      await guard.dispose();
      throw error;
    });
  const dispose = async () => void (await Promise.all([station.dispose(), guard.dispose()]));
  return { ...(name === "guard" ? guard : station), isDriving: station.isDriving, dispose };
}

async function stationDriver({ policy }: ArmBundle, url: string, options?: RobotOptions): Promise<Driver> {
  const { task } = policy.card;
  const station = new Station(await Robot.connect(url, task, options));
  station.offer(await PolicyRuntime.load(policy, task));
  station.handle({ type: "start" });
  let closing: Promise<void> | undefined;
  const dispose = () => (closing ??= station.close());
  return {
    stderr: () => "",
    isDriving: () => station.running,
    end(ending) {
      if (ending === "close") void dispose();
      else
        station.handle(
          ending === "focus" ? { type: "inputLost", cause: "focus" } : { type: ending as "estop" | "pause" },
        );
    },
    dispose,
  };
}

function nodeDriver(...args: string[]) {
  const stdio = ["ignore", "pipe", "pipe", "ipc"] as const;
  return processDriver(spawn(process.execPath, ["--import", NODE_BUGS, cli, ...args], { stdio: [...stdio] }));
}

function pythonDriver({ python, bundle }: ArmBundle, ...args: string[]) {
  return processDriver(spawn(python!, ["-c", PYTHON_BUG, join(bundle, "runner.py"), ...args]));
}

function processDriver(child: ChildProcess): Driver & { child: ChildProcess } {
  let stderr = "";
  child.stderr!.on("data", (data) => (stderr += data));
  return {
    child,
    stderr: () => stderr,
    isDriving: () => !hasEnded(child),
    end: (ending) =>
      ending === "disconnect" ? child.disconnect() : void child.kill(BUG_SIGNALS[ending] ?? (ending as NodeJS.Signals)),
    async dispose() {
      child.kill("SIGKILL");
      await until("it has gone", () => hasEnded(child));
    },
  };
}

async function addressOf({ child, stderr }: Driver): Promise<string> {
  const lines = createInterface({ input: child!.stdout! });
  const [line] = await Promise.race([once(lines, "line"), once(lines, "close")]);
  if (!line) throw new Error(`It ended at once: ${stderr()}`);
  return JSON.parse(line).url;
}

/** With a window whose operator holds a key down. */
async function serveDriver({ folder, taskFile }: ArmBundle, url: string): Promise<Driver> {
  const workspace = mkdtempSync(join(folder, "workspace-"));
  const flags = ["--workspace", workspace, "--task", taskFile, "--robot", url, "--port", "0", "--device", "cpu"];
  const server = nodeDriver("serve", ...flags, "--json");
  const socket = new WebSocket(socketUrl(await addressOf(server))).on("error", () => undefined);
  let mode = "";
  socket.on("message", (data) => (mode = JSON.parse(String(data)).status?.mode ?? mode));
  await once(socket, "open");
  const send = (message: OperatorMessage) => socket.send(JSON.stringify(message));
  send({ type: "claim" });
  send({ type: "configure", speed: 1, training: false });
  send({ type: "start" });
  const timer = setInterval(() => send({ type: "input", axes: [1], clutch: true }), INPUT_INTERVAL_MS);
  return {
    ...server,
    isDriving: () => server.isDriving() && mode !== "held",
    dispose() {
      clearInterval(timer);
      socket.terminate();
      return server.dispose();
    },
  };
}
