import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import pLimit from "p-limit";
import { InputError, messageOf } from "../../protocol/errors.ts";
import type { PolicyInfo, ServerMessage, Status } from "../../protocol/messages.ts";
import { modelOf, type PolicyCard } from "../../protocol/policy.ts";
import { policyMisfit } from "../../protocol/task-fit.ts";
import type { LoggedRecords } from "../../protocol/track-records.ts";
import type { Station } from "../control/station.ts";
import { PolicyRuntime } from "../policy/runtime.ts";
import type { StationState, Workspace } from "../workspace/workspace.ts";
import { AutoSwap } from "./auto-swap.ts";

/** An episode waits no longer than this for the choice of its policy. */
const LONGEST_WAIT_MS = 2000;
/** A learner elsewhere is still catching up until it has trained on this share of the steps that a version from here has. */
const CAUGHT_UP = 0.9;
/** How far back the operator can roll after a restart. */
const MOST_EARLIER = 100;

export type VersionSources = {
  readonly trackRecords: () => Promise<LoggedRecords>;
  /** All that training could use. */
  readonly loggedSteps: () => number;
  /** Practice explores, and its failures say little, so each new version drives. */
  readonly isPractising: () => boolean;
};

/** A session's policy versions: which there are, and which of them drives. */
export class Versions extends EventEmitter<{ message: [ServerMessage]; change: [] }> {
  list: PolicyInfo[] = [];
  readonly #station: Station;
  readonly #workspace: Workspace;
  readonly #sources: VersionSources;
  readonly #autoSwap: AutoSwap;
  readonly #chosen: Set<string>;
  readonly #inTurn = pLimit(1);
  /** Those of an earlier task, which cannot drive this one. */
  #misfits = new Set<string>();
  #isAutomatic: boolean;
  #isClosed = false;
  #beforeLending: Versions["state"] | undefined;

  constructor(station: Station, workspace: Workspace, sources: VersionSources, saved: StationState | undefined) {
    super();
    this.#station = station;
    this.#workspace = workspace;
    this.#sources = sources;
    this.#autoSwap = new AutoSwap(station);
    this.#chosen = new Set(saved?.chosen ?? (saved?.autoSwap === false && saved.policy ? [saved.policy] : []));
    // On hardware it is opted into anew at each launch.
    this.#isAutomatic = station.robot.simulated && (saved?.autoSwap ?? true);
    station.on("saved", () => this.#reconsiderSoon());
    station.on("tick", () => this.#autoSwap.isDue && this.#reconsiderSoon());
    station.beforeEpisode = async (): Promise<void> => {
      const isBusy = this.#inTurn.activeCount + this.#inTurn.pendingCount > 0;
      if (isBusy)
        await Promise.race([this.#inTurn(() => undefined), sleep(LONGEST_WAIT_MS, undefined, { ref: false })]);
    };
  }

  get isAutomatic(): boolean {
    return this.#isAutomatic;
  }

  get status(): Pick<Status, "autoSwap" | "policy" | "pendingPolicy" | "previousPolicy" | "onTrial" | "cameBackFor"> {
    const { current, pending, nextBack } = this.#station.policies;
    return {
      autoSwap: this.#isAutomatic,
      policy: current?.card.id ?? null,
      pendingPolicy: pending?.card.id ?? null,
      previousPolicy: nextBack ?? null,
      ...this.#autoSwap.status,
    };
  }

  get state(): Pick<StationState, "autoSwap" | "policy" | "previousPolicy" | "earlier" | "chosen"> {
    if (this.#beforeLending) return this.#beforeLending;
    const { autoSwap, policy, pendingPolicy } = this.status;
    const chosen = this.list.flatMap(({ id }) => (this.#chosen.has(id) ? id : []));
    const earlier = this.#station.policies.wayBack.slice(-MOST_EARLIER);
    return { autoSwap, policy: pendingPolicy ?? policy, previousPolicy: earlier.at(-1) ?? null, earlier, chosen };
  }

  /** Loads the version that a session begins with. */
  async open(saved: StationState | undefined): Promise<void> {
    const eligible = await this.#eligible();
    const unchosen = await this.#workspace.unchosenVersions();
    const { task, policies } = this.#workspace;
    const cards = await policies.cards();
    this.#misfits = new Set(cards.flatMap((card) => (policyMisfit(task, card) ? card.id : [])));
    const fitting = cards.map(({ id }) => id).filter((id) => !this.#misfits.has(id));
    const mayDrive = (id: string | null | undefined): id is string => fitting.includes(id ?? "") && !unchosen.has(id!);
    const kept = mayDrive(saved?.policy) ? saved.policy : undefined;
    this.#autoSwap.propose(eligible.at(-1));
    const logged = this.#isAutomatic ? await this.#trackRecords() : undefined;
    const first = this.#isAutomatic ? this.#autoSwap.choose(logged)?.id : (kept ?? eligible.at(-1));
    const drove = [...(saved?.earlier ?? [saved?.previousPolicy]), first === kept ? undefined : kept].filter(mayDrive);
    // Behind the versions that drove, the way back goes on through the older ones.
    const oldest = drove[0] ?? first ?? "";
    const older = eligible.filter((id) => id < oldest && id !== first && !drove.includes(id));
    const hasWayBack = first === kept && saved?.earlier !== undefined;
    if (first) this.#station.policies.history = [...(hasWayBack ? [] : older), ...drove];
    if (first) await this.#inTurn(() => this.#load(first));
  }

  /** It is only listed. A job's version drives when the operator chooses it. */
  announce({ id, createdAt, method, updates, trainedOn, version, execute }: PolicyCard): void {
    if (this.list.some((known) => known.id === id)) return;
    const policy = { id, createdAt, method, updates, trainedOn, model: modelOf({ version, execute }) };
    this.list.push(policy);
    this.emit("message", { type: "policy", policy });
  }

  /** From the session's own learner. */
  publish(card: PolicyCard): void {
    this.announce(card);
    void this.#warningOf(
      this.#inTurn(async () => {
        if (card.remote && (await this.#eligible()).at(-1) !== card.id) return;
        this.#autoSwap.propose(card.id);
        await this.#reconsider();
      }),
    );
  }

  forget(versions: readonly string[]): void {
    const { policies } = this.#station;
    this.list = this.list.filter(({ id }) => !versions.includes(id));
    policies.history = policies.history.filter((id) => !versions.includes(id));
  }

  /** Resolves once whatever that brings about has been loaded. */
  async setAutomatic(isAutomatic: boolean): Promise<void> {
    this.#isAutomatic = isAutomatic;
    this.#autoSwap.forget();
    if (!isAutomatic) return this.#station.policies.withdraw();
    await this.#inTurn(async () => {
      this.#autoSwap.propose((await this.#eligible()).at(-1));
      await this.#reconsider();
    });
  }

  /** Each version that is published drives, until what this returns is called. */
  swapForNow(): () => void {
    const wasAutomatic = this.#isAutomatic;
    this.#isAutomatic = true;
    this.#autoSwap.forget();
    if (!wasAutomatic) this.#autoSwap.awaitNext();
    return () => void (wasAutomatic || this.setAutomatic(false));
  }

  /** Leaves the choice to a trial. What it resolves to brings back the version in use, with Auto-swap off. */
  async lend(): Promise<() => void> {
    this.#chooseByHand();
    await this.#inTurn(() => undefined);
    const { policies } = this.#station;
    const [state, history] = [(this.#beforeLending = this.state), [...policies.wayBack]];
    this.emit("change");
    const restore = async (): Promise<void> => {
      try {
        if (state.policy && !this.#isClosed) await this.#load(state.policy);
      } finally {
        policies.history = history;
        if (!this.#isClosed) this.#beforeLending = undefined;
      }
    };
    return () => void this.#warningOf(this.#inTurn(restore));
  }

  /** Resolves to its card if it is a job's version that has not been chosen before. */
  use(name: string): Promise<PolicyCard | undefined> {
    this.#chooseByHand();
    return this.#inTurn(async () => {
      const unchosen = await this.#workspace.unchosenVersions();
      const card = await this.#load(name);
      const isNew = unchosen.has(card.id) && !this.#chosen.has(card.id);
      this.announce(card);
      this.#chosen.add(card.id);
      this.emit("change");
      return isNew ? card : undefined;
    });
  }

  async rollBack(): Promise<void> {
    const { policies } = this.#station;
    if (!policies.nextBack) throw new InputError("There is no earlier policy to go back to.");
    this.#chooseByHand();
    // Each request picks its version when its turn comes.
    await this.#inTurn(async () => policies.nextBack && this.#load(policies.nextBack, { rollBack: true }));
  }

  /** Runs `last` once nothing is being loaded, and loads nothing more by itself. */
  close(last: () => Promise<void>): Promise<void> {
    this.#isClosed = true;
    return this.#inTurn(last);
  }

  #chooseByHand(): void {
    this.#isAutomatic = false;
    this.#autoSwap.forget();
  }

  /** Those that may drive unasked, oldest first. */
  async #eligible(): Promise<string[]> {
    const unchosen = await this.#workspace.unchosenVersions();
    const cards = (await this.#workspace.policies.cards()).filter(
      (card) => (!unchosen.has(card.id) || this.#chosen.has(card.id)) && !policyMisfit(this.#workspace.task, card),
    );
    let covered = 0;
    return cards.flatMap(({ id, remote, stepsCovered }) => {
      if (remote && stepsCovered < CAUGHT_UP * Math.min(covered, this.#sources.loggedSteps())) return [];
      covered = stepsCovered;
      return id;
    });
  }

  async #trackRecords(): Promise<LoggedRecords> {
    const logged = await this.#sources.trackRecords();
    return { ...logged, records: new Map([...logged.records].filter(([id]) => !this.#misfits.has(id))) };
  }

  #reconsiderSoon(): void {
    this.#autoSwap.isDue = false;
    if (this.#isAutomatic) void this.#warningOf(this.#inTurn(() => this.#reconsider()));
  }

  async #reconsider(): Promise<void> {
    if (!this.#isAutomatic || this.#isClosed) return;
    const logged = this.#sources.isPractising() ? undefined : await this.#trackRecords();
    const choice = this.#isAutomatic && this.#autoSwap.choose(logged);
    if (!choice) return;
    await this.#load(choice.id, { unasked: true });
    if (!choice.cameBackFor || !this.#isAutomatic) return;
    const text = `${choice.cameBackFor} did worse than ${choice.id}, so ${choice.id} drives again.`;
    this.emit("message", { type: "notice", level: "info", text });
  }

  async #load(name: string, { rollBack = false, unasked = false } = {}): Promise<PolicyCard> {
    const policy = await PolicyRuntime.load(await this.#workspace.policies.readParts(name), this.#workspace.task);
    // Auto-swap may have been turned off while it was loading.
    if (unasked && !this.#isAutomatic) await policy.dispose();
    else this.#station.offer(policy, { rollBack });
    this.emit("change");
    return policy.card;
  }

  #warningOf(work: Promise<void>): Promise<void> {
    return work.catch((error: unknown) => void (this.#isClosed || this.#workspace.warn(messageOf(error))));
  }
}
