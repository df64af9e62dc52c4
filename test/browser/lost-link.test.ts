import { expect, onTestFinished, test } from "vitest";
import { FaultyLink } from "../support/faulty-link.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { scratch, startReins } from "../support/processes.ts";
import { TASK } from "../support/station.ts";
import { fileOf } from "../support/transfers.ts";
import { eventually, inspect, useBrowser } from "./fixtures.ts";

const openWindow = useBrowser();

test("the app says Holding only once a cut link is back and the robot has its hold", async () => {
  const mock = await MockRobot.start();
  const link = await new FaultyLink(mock.url).listen();
  onTestFinished(() => link.close());
  const flags = ["--workspace", scratch(), "--task", fileOf("task.yaml", TASK), "--robot", link.url];
  const screen = await openWindow((await startReins("serve", ...flags)).url);
  const title = (name: string) => screen.page.getByTestId("driver").getByRole("heading", { name }).waitFor();
  await screen.ready();
  await screen.press("Enter");
  await screen.mode("human");
  await screen.page.keyboard.down("d");
  await eventually(() => expect(mock.speeds.at(-1)).toBeGreaterThan(0));

  link.begin("cut");
  await title("May still be moving");
  await inspect(screen, "unconfirmed-hold");
  expect(mock.speeds.at(-1)).toBeGreaterThan(0);
  await link.end();
  await title("Holding");
  expect(mock.speeds.at(-1)).toBe(0);
});
