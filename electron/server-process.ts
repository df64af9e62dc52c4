import { spawn } from "node:child_process";
import { join } from "node:path";
import { createInterface } from "node:readline";

const STDERR_KEPT = 2000;
const SHUTDOWN_LIMIT_MS = 15_000;

export type Launch = {
  /** The folder that holds dist/. */
  readonly root: string;
  readonly argv: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  readonly execPath: string;
  readonly home: string;
};

export type ServerCommand = { readonly file: string; readonly args: string[]; readonly env: NodeJS.ProcessEnv };

/** The server's last words, and its exit code: 2 for bad input, else 1. */
export type Ending = { readonly message: string; readonly code: 1 | 2 };

export type ServerProcess = {
  /** The page to open; undefined if the server ended before it printed one. */
  readonly url: Promise<string | undefined>;
  readonly ended: Promise<Ending>;
  /** Asks it to end, and waits. Undefined if it ended cleanly, which means that the robot was held. */
  stop(): Promise<Ending | undefined>;
};

/** `reins serve`, with whatever followed `--` on the shell's own command line. */
export function serverCommand({ root, argv, env, execPath, home }: Launch): ServerCommand {
  const given = argv.includes("--") ? argv.slice(argv.indexOf("--") + 1) : [];
  const isGiven = (flag: string): boolean => given.some((word) => word === flag || word.startsWith(`${flag}=`));
  const unlessGiven = (flag: string, value: string): string[] => (isGiven(flag) ? [] : [flag, value]);
  const isForOneWorkspace = ["--task", "--robot", "--guard", "--learner"].some(isGiven);
  const defaults = [
    ...unlessGiven("--port", "0"),
    ...unlessGiven("--home", join(home, "Reins")),
    ...(isForOneWorkspace ? unlessGiven("--workspace", join(home, "Reins", "peg")) : []),
  ];
  const args = [join(root, "dist", "cli.js"), "serve", "--json", ...defaults, ...given];
  return env.REINS_NODE
    ? { file: env.REINS_NODE, args, env }
    : { file: execPath, args, env: { ...env, ELECTRON_RUN_AS_NODE: "1" } };
}

/** The address in the server's JSON, provided that it is on this machine. */
export function announcedUrl(output: string): string | undefined {
  try {
    const url = new URL((JSON.parse(output) as { url: string }).url);
    return url.protocol === "http:" && url.hostname === "127.0.0.1" ? url.href : undefined;
  } catch {
    return undefined;
  }
}

export function startServer({ file, args, env }: ServerCommand): ServerProcess {
  // The server shuts down when the IPC channel closes, so it cannot outlive even a shell that crashes.
  // Windows would kill it with the shell, before it could hold the robot, unless it is detached.
  const detached = process.platform === "win32";
  const child = spawn(file, args, { env, stdio: ["ignore", "pipe", "pipe", "ipc"], detached, windowsHide: true });
  let stderr = "";
  child.stderr?.setEncoding("utf8").on("data", (text: string) => (stderr = (stderr + text).slice(-STDERR_KEPT)));

  const ended = new Promise<Ending>((resolve) => {
    child.on("error", (error) => resolve({ message: `Could not start ${file}: ${error.message}`, code: 1 }));
    child.on("exit", (code, signal) => {
      const report = (): void =>
        resolve({
          message: stderr.trim() || `The server ended with ${signal ?? `exit code ${code}`}.`,
          code: code === 2 ? 2 : 1,
        });
      // The last of stderr can arrive after the exit, and a surviving learner can keep the pipe open.
      child.on("close", report);
      setTimeout(report, 500);
    });
  });
  const url = new Promise<string | undefined>((resolve) => {
    if (child.stdout) {
      createInterface(child.stdout).on("line", (line) => {
        const announced = announcedUrl(line);
        if (announced) resolve(announced);
      });
    }
    void ended.then(() => resolve(undefined));
  });

  async function stop(): Promise<Ending | undefined> {
    if (child.connected) child.disconnect();
    const timer = setTimeout(() => child.kill("SIGKILL"), SHUTDOWN_LIMIT_MS);
    const ending = await ended;
    clearTimeout(timer);
    return child.exitCode === 0 ? undefined : ending;
  }
  return { url, ended, stop };
}
