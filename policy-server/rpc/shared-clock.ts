/** Milliseconds on a clock that all processes of this computer share, and that is never set. */
export function sharedClock(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}
