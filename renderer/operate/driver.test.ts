import { expect, test } from "vitest";
import type { Status } from "../../protocol/messages.ts";
import { describeDriver } from "./driver.ts";

test("the banner goes by the running episode, and not by the switch for the next", () => {
  const driving = { mode: "human", seat: "yours", simulated: true, policy: "v0001", link: { url: "ws://sim" } };
  const advice = (demo: boolean, episodeKind: string) =>
    describeDriver({ ...driving, demo, episodeKind } as Status).advice;
  expect(advice(true, "run")).toMatch(/^Let go to hand back/);
  expect(advice(false, "demo")).toMatch(/you drive the whole episode/);
});
