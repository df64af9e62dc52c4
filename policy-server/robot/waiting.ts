/** Waits that can be given up. What was waited for runs on. */

/** Undefined if `work` takes longer than `timeoutMs`. */
export async function within<T>(timeoutMs: number, work: Promise<T> | undefined): Promise<T | undefined> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<undefined>((resolve) => (timer = setTimeout(() => resolve(undefined), timeoutMs)));
  try {
    return await Promise.race([work, late]);
  } finally {
    clearTimeout(timer);
  }
}

/** Rejects as soon as `signal` is aborted. */
export async function unlessAborted<T>(signal: AbortSignal, work: Promise<T> | undefined): Promise<void> {
  let giveUp = (): void => undefined;
  const aborted = new Promise<void>((resolve) => (giveUp = resolve));
  if (signal.aborted) giveUp();
  signal.addEventListener("abort", giveUp);
  try {
    await Promise.race([work, aborted]);
  } finally {
    signal.removeEventListener("abort", giveUp);
  }
  signal.throwIfAborted();
}
