import type { PolicyRuntime } from "../policy/runtime.ts";

/** The policy that drives, the one that waits to, and the way back. */
export class PolicySlot {
  current: PolicyRuntime | undefined;
  pending: PolicyRuntime | undefined;
  /** The versions that drove before the current one, newest last. */
  history: string[] = [];
  #pendingIsRollBack = false;

  /** Where a roll-back goes. While one waits for the episode to end, the next goes further. */
  get nextBack(): string | undefined {
    return (this.pending && this.#pendingIsRollBack ? this.wayBack : this.history).at(-1);
  }

  /** The history, as it will be once the pending version drives. */
  get wayBack(): string[] {
    const [{ history }, leaving, coming] = [this, this.current?.card.id, this.pending?.card.id];
    if (!coming) return history;
    // Rolling back twice goes back two versions, instead of to and fro.
    if (this.#pendingIsRollBack) return history.slice(0, Math.max(0, history.lastIndexOf(coming)));
    return [...history, ...(leaving ? [leaving] : [])].filter((id) => id !== coming);
  }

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
    this.history = this.wayBack;
    this.pending.reset(this.current);
    void this.current?.dispose();
    [this.current, this.pending] = [this.pending, undefined];
  }

  async dispose(): Promise<void> {
    await Promise.all([this.current?.dispose(), this.pending?.dispose()]);
    this.current = this.pending = undefined;
  }
}
