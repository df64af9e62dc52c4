import { EventEmitter } from "node:events";

/** What a process that is ending, or is being suspended, needs of a station. */
export type Stoppable = {
  stopForGood(): Promise<boolean>;
  suspend(): Promise<boolean>;
  resume(): void;
  finished(): Promise<void>;
};

/** Every station of this process that has not been closed. */
export const openStations = new Set<Stoppable>();

/** `unconfirmed` tells of a station that has ended with its robot possibly moving. */
export const stationEndings = new EventEmitter<{ unconfirmed: [url: string] }>();
