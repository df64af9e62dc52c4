import { codeOf, InputError } from "./errors.ts";

export const LOOPBACK = "127.0.0.1";

/** Turns a failure to listen into advice, where there is any to give. */
export function explainListenError(error: Error, port: number): Error {
  const code = codeOf(error);
  if (code !== "EADDRINUSE" && code !== "EACCES") return error;
  const cause = code === "EADDRINUSE" ? "is already in use" : "needs more privileges";
  return new InputError(`Port ${port} ${cause}. Choose another with --port, or --port 0 for any free one.`);
}
