import { expect, test } from "vitest";
import { startReins, stop } from "../support/processes.ts";
import { eventually, useBrowser, useWorkspace, watchArm } from "./fixtures.ts";
import type { OperatePage } from "./operate-page.ts";

const openWindow = useBrowser();
const copyWorkspace = useWorkspace();

async function setUp() {
  const sim = await startReins("sim", "--task", "peg", "--port", 0, "--seed", 1);
  const arm = await watchArm(sim.url);
  const server = await startReins("serve", "--workspace", copyWorkspace(), "--robot", sim.url, "--port", 0);
  const screen = await openWindow(server.url);
  await screen.ready();
  return { sim, arm, server, screen, keyboard: screen.page.keyboard };
}

/** Starts, and leaves a key down so that the arm is moving. */
async function driveUp(screen: OperatePage, arm: { moves(): Promise<void> }): Promise<void> {
  await screen.page.keyboard.up("e");
  await screen.start();
  // The arm is watched from the press on, since it can reach its ceiling before a slow page has answered.
  await Promise.all([arm.moves(), screen.page.keyboard.down("e").then(() => screen.mode("human"))]);
}

test("a bridge killed in mid-motion means a hold, and its successor gets no command until Start", async () => {
  const { sim, arm, server, screen } = await setUp();
  await driveUp(screen, arm);
  await stop(sim.child, "SIGKILL");
  await screen.mode("held");
  await eventually(async () => expect(await screen.text("advice")).toMatch(/link/i));
  await screen.page.getByText("Link down").waitFor();

  // Frozen meanwhile, the station cannot reconnect and replay anything before the watcher is listening.
  server.child.kill("SIGSTOP");
  const revived = await startReins("sim", "--task", "peg", "--port", new URL(sim.url).port)
    .then(({ url }) => watchArm(url))
    .finally(() => server.child.kill("SIGCONT"));
  await screen.ready();
  await revived.staysStill();
  expect(revived.commands).toEqual([]);
  await screen.mode("held");

  // The key is still down, and repeating, from before the hold. It must not count.
  const before = screen.ticks.length;
  await screen.page.keyboard.down("e");
  await screen.start();
  await eventually(() => expect(revived.commands.length).toBeGreaterThan(3));
  expect(new Set(screen.ticks.slice(before).map(({ step }) => step.driver))).toEqual(new Set(["policy"]));
});

test("closing or reloading the window in mid-motion holds the arm, and a new window moves nothing", async () => {
  const { arm, server, screen } = await setUp();
  await arm.staysStill();
  expect(arm.commands).toEqual([]);

  await driveUp(screen, arm);
  await screen.page.close();
  await arm.wasToldToStop();
  await arm.staysStill();

  const commands = arm.commands.length;
  const next = await openWindow(server.url);
  await next.ready();
  await next.mode("held");
  expect(await next.text("advice")).toMatch(/window/);
  await arm.staysStill();
  expect(arm.commands).toHaveLength(commands);

  await driveUp(next, arm);
  await next.page.reload();
  await next.ready();
  await next.mode("held");
  await arm.wasToldToStop();
  await arm.staysStill();
});

test("losing the focus holds, Esc stops, and a second window can only watch, stop or take the controls", async () => {
  const { arm, server, screen, keyboard } = await setUp();
  await driveUp(screen, arm);
  await screen.page.evaluate(() => dispatchEvent(new Event("blur")));
  await screen.mode("held");
  expect(await screen.text("advice")).toMatch(/lost focus/);
  await arm.wasToldToStop();
  await screen.page.evaluate(() => dispatchEvent(new Event("focus")));

  await driveUp(screen, arm);
  await keyboard.press("Escape");
  await screen.mode("stopped");
  expect(await screen.text("advice")).toMatch(/Emergency stop/);
  await arm.wasToldToStop();

  const watcher = await openWindow(server.url);
  await watcher.page.getByText("only watching").waitFor();
  await watcher.page.keyboard.press("Enter");
  await arm.staysStill();
  await driveUp(screen, arm);
  await watcher.page.getByTestId("estop").click();
  await screen.mode("stopped");
  await arm.wasToldToStop();

  await driveUp(screen, arm);
  await watcher.page.getByRole("button", { name: "Take the controls" }).click();
  await watcher.ready();
  await screen.page.getByText("only watching").waitFor();
  await arm.wasToldToStop();
  await arm.staysStill();
});

test("a gamepad takes over, stops, and holds the arm when it is unplugged", async () => {
  const { arm, screen } = await setUp();
  const setPad = (state: { axes: number[]; pressed?: number } | null) =>
    screen.page.evaluate((pad) => {
      const buttons = Array.from({ length: 16 }, (_, index) => ({ pressed: index === pad?.pressed }));
      const plugged = pad && { index: 0, connected: true, mapping: "standard", axes: pad.axes, buttons };
      Object.assign(navigator, { getGamepads: () => [plugged] });
    }, state);
  const [drifting, pushedUp] = [
    [0.1, 0, 0, -0.1],
    [0.1, 0, 0, -1],
  ];

  await setPad({ axes: drifting });
  await screen.page.getByText("Right stick").waitFor();
  await setPad({ axes: drifting, pressed: 9 });
  await screen.mode("policy");
  await setPad({ axes: pushedUp });
  await eventually(() => expect(screen.ticks.at(-1)?.step.input).toEqual([0, 0, 1]));
  await setPad({ axes: drifting, pressed: 1 });
  await screen.mode("stopped");
  await arm.wasToldToStop();

  await screen.start();
  await setPad({ axes: pushedUp });
  await screen.mode("human");
  await arm.moves();
  await setPad(null);
  await screen.mode("held");
  expect(await screen.text("advice")).toMatch(/disconnected/);
  await arm.wasToldToStop();
});
