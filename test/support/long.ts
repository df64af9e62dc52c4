/** Whole learning runs and other slow tests, which `npm test` has no time for. They are skipped unless REINS_TEST_LONG=1, as in CI. */
export const SKIPS_LONG = process.env.REINS_TEST_LONG !== "1";
