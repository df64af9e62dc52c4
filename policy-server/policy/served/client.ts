import type { NdArray } from "./arrays.ts";

/** By port. An array has a leading axis of ticks only if its feed stacks them. */
export type Request = Readonly<Record<string, NdArray | string>>;

/**
 * A policy server's protocol. Await each call before making the next. After any failure it connects anew, so that a late
 * answer is never taken for that of a later question. An error's message continues a sentence about the server.
 */
export type PolicyClient = {
  /** What the server says of itself. */
  describe(timeoutMs: number): Promise<Record<string, unknown>>;
  infer(
    request: Request,
    options: { readonly timeoutMs: number; readonly isFirst: boolean },
  ): Promise<Record<string, unknown>>;
  close(): void;
};

export const MOST_MESSAGE_BYTES = 64 << 20;

/** It is read from the environment, so that no workspace or bundle holds it. */
export const policyKey = (): string | undefined => process.env.REINS_POLICY_KEY || undefined;

export const silence = (timeoutMs: number): Error => new Error(`gave no answer within ${timeoutMs / 1000} s`);

/** The last line of a traceback says what went wrong. */
export const refusal = (text: string): Error =>
  new Error(`failed with: ${text.trim().split("\n").at(-1)!.slice(0, 300)}`);
