import { useEffect, useRef, useState } from "react";
import { messageOf } from "../../protocol/errors.ts";

export type Loaded<Value> = {
  /** The last that arrived. It stays while the next is loading, so that the screen does not blink. */
  readonly value: Value | undefined;
  readonly error: string | undefined;
  readonly loading: boolean;
};

/**
 * Calls `load` whenever it changes, one call at a time: of those that pile up meanwhile, only the last is made.
 * So a held arrow key does not ask the server for every episode that it passes.
 */
export function useLoaded<Value>(load: (() => Promise<Value>) | null): Loaded<Value> {
  const [result, setResult] = useState<{ from: typeof load; value?: Value; error?: string }>({ from: null });
  const queue = useRef(Promise.resolve());
  useEffect(() => {
    if (!load) return;
    let wanted = true;
    queue.current = queue.current.then(async () => {
      if (!wanted) return;
      const outcome = await load().then(
        (value) => ({ value }),
        (error: unknown) => ({ error: messageOf(error) }),
      );
      // Kept even if it is out of date, or nothing would ever show while changes come faster than answers.
      setResult({ from: load, ...outcome });
    });
    return () => void (wanted = false);
  }, [load]);
  return { value: result.value, error: result.error, loading: load !== null && result.from !== load };
}
