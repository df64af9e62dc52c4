import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Random } from "../protocol/random.ts";
import { KILLS } from "./support/kills.ts";
import { scratch } from "./support/processes.ts";

// `npm run bench:kills` makes a hundred of these.
test.skipIf(process.platform === "win32").each(["labelling", "importing", "publishing"] as const)(
  "a kill while %s loses nothing that was acknowledged",
  async (work) => {
    const folder = scratch();
    cpSync(join(import.meta.dirname, "fixtures/v1/workspace"), folder, { recursive: true });
    await expect(KILLS[work](folder, new Random(1, work))).resolves.toMatchObject({ lostSeconds: 0 });
  },
);
