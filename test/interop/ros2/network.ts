/** ROS 2 in a network of its own with loopback alone, so that its discovery finds no real robot. */
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";
import { interpreter, pythonFor } from "../../../scripts/python.js";
import { eventually } from "../../support/client.ts";
import { scratch, stop } from "../../support/processes.ts";

const UNSHARE = ["--map-root-user", "--net", "--mount", "sh", "-c"];
// Fast DDS also talks through shared memory, which a network namespace does not part.
const ISOLATE = "ip link set lo up && mount -t tmpfs tmpfs /dev/shm";
const RELAY = `process.stdin.pipe(require("net").connect(+process.argv[1], "127.0.0.1").setNoDelay()).pipe(process.stdout)`;

/** Why ROS 2 cannot run on this machine, if it cannot. */
export function obstacle(): string | undefined {
  if (process.platform !== "linux" || process.arch !== "x64") return "its wheels are for Linux on x86-64";
  const version = spawnSync(interpreter("ros2"), ["--version"], { encoding: "utf8" }).stdout;
  if (!version?.startsWith("Python 3.11.")) return "its wheels need python3.11";
  if (spawnSync("unshare", [...UNSHARE, ISOLATE]).status !== 0) return "`unshare` and `ip` cannot make a network";
  return undefined;
}

type RobotEvent = { speed?: number; stamp?: number; target?: number; call?: string; obeyed?: string; ready?: true };

/** A new network with robot.py in it. All of it ends with the test. */
export async function startRos2() {
  const python = pythonFor("ros2");
  const holder = spawn("unshare", [...UNSHARE, `${ISOLATE} && echo && exec cat`]);
  onTestFinished(() => stop(holder));
  await once(holder.stdout, "data");
  const env = {
    PATH: process.env.PATH,
    AMENT_PREFIX_PATH: dirname(dirname(python)),
    RMW_IMPLEMENTATION: "rmw_fastrtps_cpp",
    ROS_AUTOMATIC_DISCOVERY_RANGE: "LOCALHOST",
    ROS_HOME: scratch(),
  };

  function enter(...command: string[]) {
    const namespaces = ["--target", String(holder.pid), "--user", "--net", "--mount", "--preserve-credentials"];
    const child = spawn("nsenter", [...namespaces, ...command], { env });
    child.stdin.on("error", () => undefined);
    onTestFinished(() => stop(child, "SIGKILL"));
    return child;
  }

  function runPython(...args: (string | number)[]) {
    const child = enter(python, ...args.map(String));
    const output = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"] as const) child[name].on("data", (data) => (output[name] += data));
    return { child, output, result: once(child, "close").then(([code]) => ({ code: code as number, ...output })) };
  }

  /** An address outside the network for a WebSocket server inside it. */
  async function expose(url: string): Promise<string> {
    const server = createServer({ noDelay: true }, (socket) => {
      const relay = enter(process.execPath, "-e", RELAY, new URL(url).port);
      socket.pipe(relay.stdin);
      relay.stdout.pipe(socket).on("error", () => undefined);
    });
    onTestFinished(() => void server.close());
    await once(server.listen(0, "127.0.0.1"), "listening");
    return `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
  }

  const { child, output } = runPython(join(import.meta.dirname, "robot.py"));
  const events: RobotEvent[] = [];
  createInterface({ input: child.stdout }).on("line", (line) => events.push(JSON.parse(line)));
  const seen = <Key extends keyof RobotEvent>(key: Key) => events.flatMap((event) => event[key] ?? []);
  await eventually(() => seen("ready").length > 0 || output.stderr).toBe(true);
  const robot = {
    child,
    /** What has reached it so far. */
    seen,
    speed: () => eventually(() => seen("speed").at(-1)),
    async order(word: "score" | "quiet" | "hang" | "press" | "simulate"): Promise<void> {
      child.stdin.write(`${word}\n`);
      await eventually(() => seen("obeyed")).toContain(word);
    },
  };
  return { robot, runPython, expose };
}
