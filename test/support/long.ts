/** Whole learning runs that CI has no time for. They are skipped unless REINS_TEST_LONG=1. */
export const SKIPS_LONG = process.env.REINS_TEST_LONG !== "1";
