import type { PolicyRuntime } from "../policy/runtime.ts";

/** The policy that drives, the one that waits to, and the way back. */
export class PolicySlot {
  current: PolicyRuntime | undefined;
  pending: PolicyRuntime | undefined;
  /** The versions that drove before the current one, newest last. */
  history: string[] = [];
  #pendingIsRollBack = false;

  offer(policy: PolicyRuntime, { rollBack = false } = {}): void {
    void this.pending?.dispose();
    this.pending = policy;
    this.#pendingIsRollBack = rollBack;
  }

  withdraw(): void {
    void this.pending?.dispose();
    this.pending = undefined;
  }

  swap(): void {
    if (!this.pending) return;
    const leaving = this.current?.card.id;
    // Rolling back twice goes back two versions, instead of to and fro.
    if (this.#pendingIsRollBack) this.history.pop();
    else if (leaving && leaving !== this.pending.card.id) this.history.push(leaving);
    this.pending.reset(this.current);
    void this.current?.dispose();
    [this.current, this.pending] = [this.pending, undefined];
  }

  async dispose(): Promise<void> {
    await Promise.all([this.current?.dispose(), this.pending?.dispose()]);
    this.current = this.pending = undefined;
  }
}
