/** What Reins makes up about a robot must not drive it, nor hide a dead sensor. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { connectWindow } from "../support/client.ts";
import { MockRobot } from "../support/mock-robot.ts";
import { scratch, startReins } from "../support/processes.ts";
import { TASK } from "../support/station.ts";
import { fileOf } from "../support/transfers.ts";
import { eventually, inspect, useBrowser } from "./fixtures.ts";

const openWindow = useBrowser();
const GUESSED = TASK.replace("limit: 0.25", "limit: 0.25 # from the logs\n    guessed: [mode, limit]");

test("a guessed task moves nothing until it is confirmed, which takes only the marks out of its files", async () => {
  const [mock, workspace, file] = [await MockRobot.start(), scratch(), fileOf("shelf.yaml", GUESSED)];
  const server = await startReins("serve", "--workspace", workspace, "--task", file, "--robot", mock.url);
  const script = await connectWindow(server.url);
  script.send({ type: "start" });
  script.send({ type: "practise", plan: { minutes: 1 }, confirmed: true });
  script.send({ type: "runAlone" });
  script.send({ type: "tryTask", draft: { text: GUESSED, url: mock.url } });
  const refusals = () => script.received("notice").filter(({ text }) => /Nothing moves until/.test(text));
  await eventually(() => expect(refusals()).toHaveLength(4));
  script.socket.close();

  const screen = await openWindow(server.url);
  const { page } = screen;
  await screen.ready();
  await page.getByText("linear.y: -0.25 to 0.25").waitFor();
  await screen.press("Enter");
  await page.getByText("Nothing moves until that is confirmed.").waitFor();
  await inspect(screen, "guesses");
  await page.getByRole("button", { name: "Confirm" }).click();
  await page.getByTestId("start-pause").waitFor();
  await screen.ready();
  expect([mock.commands, mock.resets]).toEqual([[], 0]);
  for (const path of [file, join(workspace, "task.yaml")])
    expect(readFileSync(path, "utf8")).toMatch(/# Hz[^]*limit: 0.25 # from the logs\nreset:/);
  await screen.press("Enter");
  await screen.mode("human");
});

test("Connect gives a slow sensor an age, so that the robot holds when it dies", async () => {
  const mock = await MockRobot.start();
  Object.assign(mock.topics, { "/cmd_vel": "geometry_msgs/Twist", "/range": "std_msgs/Float64" });
  // In step with each new subscriber, who has to wait most of a second for its first message.
  let timer: NodeJS.Timeout | undefined;
  onTestFinished(() => clearInterval(timer));
  mock.onRequest = ({ op, topic }) => {
    if (op !== "subscribe" || topic !== "/range" || (timer && mock.requests.some(({ op }) => op === "advertise")))
      return;
    clearInterval(timer);
    timer = setInterval(() => mock.deliver("/range", { data: 0.4 }), 1000);
  };
  const screen = await openWindow(
    (await startReins("serve", "--workspace", join(scratch(), "peg"), "--no-starter")).url,
  );
  const { page } = screen;
  const press = (name: string | RegExp) => page.getByRole("button", { name }).click();
  await screen.ready();
  await screen.go("connect");
  await page.getByLabel("Address of the robot's rosbridge").fill(mock.url);
  await press("Browse");
  await press(/^\/range/);
  await page.getByRole("checkbox", { name: "data" }).check();
  expect(await page.getByLabel("task.yaml").inputValue()).toMatch(/max_age: \d\d\n/);

  // A topic that was heard once may be slower still, so only the operator can say "never".
  await press(/^\/goal/);
  await page.getByRole("checkbox", { name: "point.x" }).check();
  const age = page.getByRole("group", { name: "Age of /goal" }).getByLabel("Stale after");
  expect(await age.inputValue()).toBe("");
  await age.fill("never");
  await page.getByLabel("Most ticks").fill("100000");
  await press(/^\/cmd_vel/);
  await press("Command this topic");
  await press("Check");
  await page.getByText("linear.x: -0.1 to 0.1").waitFor();
  expect(await page.getByRole("button", { name: "Jog" }).isDisabled()).toBe(true);
  await inspect(screen, "connect-guesses");
  await press("Confirm");
  await press("Save and open");
  await page.getByText("25% speed").waitFor();
  await screen.ready();

  await screen.press("Enter");
  await screen.mode("human");
  await page.keyboard.down("d");
  await eventually(() => expect(mock.speeds.at(-1)).toBeGreaterThan(0));
  clearInterval(timer);
  await page.getByText("/range is stale").waitFor();
  await eventually(() => expect(mock.speeds.at(-1)).toBe(0));
});
