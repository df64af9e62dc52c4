/** Setting a robot up through the socket, from the simulator's workspace. */
import { readdirSync, readFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { connectWindow, eventually } from "./support/client.ts";
import { MockRobot } from "./support/mock-robot.ts";
import { scratch, startReins } from "./support/processes.ts";
import { TASK } from "./support/station.ts";

test("a robot is surveyed, checked, jogged and opened, and starts at a quarter of its speed", async () => {
  const [mock, home] = [await MockRobot.start(), scratch()];
  const { url } = await startReins("serve", "--workspace", join(home, "peg"), "--no-starter");
  const window = await connectWindow(url);
  const draft = { url: mock.url, text: TASK.replace("shelf-reach", "../shelf") };

  const { ros, topics } = await window.ask({ kind: "survey", url: mock.url });
  expect([ros, topics[0].fields[0], topics[1].names]).toEqual([
    1,
    { path: "point.x", value: 0.5 },
    ["elbow", "wrist", "shoulder"],
  ]);
  expect(topics[1].hz).toBeGreaterThan(0);
  expect(await window.ask({ kind: "checkTask", draft: { text: TASK.replace("rate", "rat") } })).toMatchObject({
    task: null,
    checks: [{ ok: false, detail: expect.stringMatching(/Did you mean "rate"/) }],
  });
  expect((await window.ask({ kind: "checkTask", draft })).checks.every(({ ok }) => ok)).toBe(true);

  window.send({ type: "tryTask", draft });
  await eventually(() => window.status?.trial?.observation).toEqual([0.1, 0.2, 0.5, -0.5]);
  expect(mock.commands).toEqual([]);
  const jog = (direction: number) => window.send({ type: "jog", axis: 0, direction });
  await eventually(() => (window.status?.trial?.moving || jog(0), jog(-1), mock.speeds.at(-1))).toBe(-0.025);
  await eventually(() => [window.status?.trial?.cause, mock.speeds.at(-1)]).toEqual(["The window went silent.", 0]);
  jog(-1);
  await sleep(300);
  expect([mock.speeds.at(-1), mock.resets]).toEqual([0, 0]);

  window.send({
    type: "open",
    draft: { ...draft, text: TASK.replace("shelf-reach", "peg").replace("max_age: 8", "max_age: x") },
  });
  await eventually(() => window.received("notice")).toMatchObject([{ text: expect.stringMatching(/max_age/) }]);
  window.send({ type: "open", draft });
  await eventually(() => window.received("welcome").at(-1)?.workspace).toBe(join(home, "-shelf"));
  await eventually(() => window.status).toMatchObject({ mode: "stopped", seat: "free", simulated: false, speed: 0.25 });
  expect([readdirSync(home).sort(), readFileSync(join(home, "-shelf", "task.yaml"), "utf8")]).toEqual([
    ["-shelf", "peg"],
    draft.text,
  ]);
  window.input = { axes: [1, 0], clutch: true };
  window.send({ type: "claim" });
  window.send({ type: "start" });
  await eventually(() => mock.speeds.at(-1)).toBe(0.0625);

  for (const type of ["usePolicy", "export", "shadow"] as const) window.send({ type, id: "../../peg" });
  await eventually(() =>
    window
      .received("notice")
      .slice(1)
      .map(({ text }) => /no policy/.test(text)),
  ).toEqual([true, true, true]);
  const { port } = new URL(url);
  for (const path of ["/../cli.js", "/%2e%2e/cli.js", "/..%2fcli.js", `/${home}/peg/task.yaml`]) {
    const status = await new Promise((resolve) =>
      get({ host: "127.0.0.1", port, path }, (reply) => resolve(reply.resume().statusCode)),
    );
    expect(status).toBe(404);
  }
});
