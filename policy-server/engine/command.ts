import { execFile } from "node:child_process";

export type CommandOptions = {
  readonly cwd?: string;
  readonly env?: Readonly<Record<string, string>>;
  readonly timeoutMs?: number;
  readonly shell?: boolean;
};

/** Resolves to a program's standard output. If it fails, the error's message holds its standard error. */
export type RunCommand = (program: string, args: readonly string[], options?: CommandOptions) => Promise<string>;

export const runCommand: RunCommand = (program, args, { cwd, env, timeoutMs, shell } = {}) =>
  new Promise((resolve, reject) => {
    const options = { cwd, env: { ...process.env, ...env }, timeout: timeoutMs, shell, windowsHide: true };
    execFile(program, args, { ...options, maxBuffer: 2 ** 26 }, (error, stdout) =>
      error ? reject(new Error(error.message, { cause: error })) : resolve(stdout),
    );
  });
