/** Each new editor has the base of the one before, which is loaded and checked once. */
import type { PolicyModel } from "./model.ts";

type Entry = { readonly loading: Promise<PolicyModel>; users: number; model?: PolicyModel };

const entries = new Map<string, Entry>();

/** It is disposed of with its last user. */
export async function sharedModel(key: string, load: () => Promise<PolicyModel>): Promise<PolicyModel> {
  const known = entries.get(key);
  const entry: Entry = known && known.model?.isAlive?.() !== false ? known : { loading: load(), users: 0 };
  entries.set(key, entry);
  entry.users++;
  const forget = (): void => void (entries.get(key) === entry && entries.delete(key));
  const model = (entry.model = await entry.loading.catch((error: unknown) => {
    forget();
    throw error;
  }));
  let isDisposed = false;
  return {
    signature: model.signature,
    run: (rows) => model.run(rows),
    async dispose() {
      if (isDisposed) return;
      isDisposed = true;
      if (--entry.users > 0) return;
      forget();
      await model.dispose();
    },
  };
}
