/** Holds the robot before the process ends or is suspended, in every way that can be caught. */
import { constants } from "node:os";
import { messageOf } from "../../protocol/errors.ts";
import { openStations, stationEndings } from "../control/open-stations.ts";
import { within } from "../robot/waiting.ts";
import { flushErrors, INTERRUPTIONS, say } from "./terminal.ts";

/**
 * Every other signal that ends a process and can be caught. SIGUSR1 starts Node's debugger, and SIGPIPE and SIGXFSZ
 * become errors. After a real SIGSEGV, SIGBUS, SIGFPE or SIGILL no JavaScript can run, and a handler would hang.
 */
const FATAL_SIGNALS = [
  ...["SIGQUIT", "SIGBREAK", "SIGUSR2", "SIGALRM", "SIGVTALRM", "SIGXCPU", "SIGPWR", "SIGIO", "SIGSYS"],
  ...["SIGTRAP", "SIGABRT", "SIGSTKFLT"],
  // V8's profiler samples with this one.
  ...(/prof|inspect/.test(`${process.execArgv.join(" ")} ${process.env.NODE_OPTIONS}`) ? [] : ["SIGPROF"]),
].filter((name): name is NodeJS.Signals => name in constants.signals);
const TERMINAL_SIGNALS = (["SIGTTIN", "SIGTTOU"] as const).filter((name) => name in constants.signals);
/** How long a process that must go waits for its episode to reach the disk, and for the stop services. */
const SAVING_TIMEOUT_MS = 5000;

let ending: AbortController | undefined;

/** Like `interruption`, for a command that drives a robot: the hold has been sent by the time that it aborts. */
export function holdOnEnding(): AbortSignal {
  if (ending) return ending.signal;
  const controller = (ending = new AbortController());
  const end = (): Promise<void> => {
    const stopped = stopAll();
    controller.abort();
    return stopped;
  };
  const endAtOnce = async (code: number, cause: string): Promise<void> => {
    process.exitCode = code;
    const stopped = end();
    say(`error: ${cause}`);
    await stopped.finally(exit);
  };
  for (const event of INTERRUPTIONS) process.on(event, () => void end());
  for (const name of FATAL_SIGNALS)
    process.on(name, () => void endAtOnce(128 + constants.signals[name], `Ended by ${name}.`));
  process.on("uncaughtException", (error: unknown) => {
    void endAtOnce(1, (error instanceof Error && error.stack) || messageOf(error));
  });
  for (const name of ["SIGTSTP", ...TERMINAL_SIGNALS]) process.on(name, onSuspension);
  process.on("SIGCONT", () => openStations.forEach((station) => station.resume()));
  stationEndings.on("unconfirmed", sayUnconfirmed);
  return controller.signal;
}

/** Stops every robot for good, and resolves when nothing more can be done for them or their episodes. */
export async function stopAll(): Promise<void> {
  const stations = [...openStations];
  await Promise.allSettled(stations.map(async (station) => station.stopForGood()));
  await within(SAVING_TIMEOUT_MS, Promise.allSettled(stations.map((station) => station.finished())));
}

/**
 * Runs a question at the terminal, once the robot is at rest. A background process that reads or sets up its terminal
 * is sent a signal over and over until it is suspended, so meanwhile those are left to the system.
 */
export async function atTerminal<T>(ask: (signal: AbortSignal | undefined) => Promise<T>): Promise<T> {
  for (const name of TERMINAL_SIGNALS) process.off(name, onSuspension);
  try {
    return await ask(ending?.signal);
  } finally {
    if (ending) for (const name of TERMINAL_SIGNALS) process.on(name, onSuspension);
  }
}

let isSuspending = false;

function onSuspension(): void {
  if (isSuspending) return;
  isSuspending = true;
  void suspend().finally(() => (isSuspending = false));
}

/** A process that is suspended could neither see its hold through nor tell anyone, so it ends instead. */
async function suspend(): Promise<void> {
  const holds = await Promise.all([...openStations].map((station) => station.suspend()));
  if (holds.every(Boolean)) return void process.kill(process.pid, "SIGSTOP");
  process.exitCode = 1;
  const stopped = stopAll();
  ending?.abort();
  await stopped.finally(exit);
}

function sayUnconfirmed(url: string): void {
  process.exitCode ||= 1;
  say(`error: The bridge at ${url} did not confirm the hold, so the robot may still be moving. Use the hardware stop.`);
}

async function exit(): Promise<void> {
  await flushErrors();
  process.exit();
}
