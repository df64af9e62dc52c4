import { expect, test } from "vitest";
import { announcedUrl, serverCommand, startServer } from "./server-process.ts";
import { join } from "node:path";

const launch = { root: "/app", argv: ["electron", "/app"], env: {}, execPath: "/bin/electron", home: "/home/op" };
const cli = join("/app", "dist", "cli.js");
const node = (script: string) => startServer({ file: process.execPath, args: ["-e", script], env: process.env });

test("a packaged app runs the server on its own binary, with the default home folder", () => {
  expect(serverCommand(launch)).toEqual({
    file: "/bin/electron",
    args: [cli, "serve", "--json", "--port", "0", "--home", join("/home/op", "Reins")],
    env: { ELECTRON_RUN_AS_NODE: "1" },
  });
});

test("the launcher's node and arguments win, and the shell's own flags stay out", () => {
  const argv = ["electron", "--inspect=0", "/app", "--", "--workspace=my work", "--port", "8000"];
  const { file, args, env } = serverCommand({ ...launch, argv, env: { REINS_NODE: "/bin/node" } });
  expect(file).toBe("/bin/node");
  expect(args).toEqual([
    cli,
    "serve",
    "--json",
    "--home",
    join("/home/op", "Reins"),
    "--workspace=my work",
    "--port",
    "8000",
  ]);
  expect(env.ELECTRON_RUN_AS_NODE).toBeUndefined();
});

test("only an address on this machine is opened", () => {
  expect(announcedUrl('{"url":"http://127.0.0.1:5/#token=a"}')).toBe("http://127.0.0.1:5/#token=a");
  for (const line of ['{"url":"http://robot.example/"}', '{"url":"file:///a"}', "{}", "null", "Listening"]) {
    expect(announcedUrl(line)).toBeUndefined();
  }
});

test("stopping closes the channel and waits for the server to finish", async () => {
  const server = node(`
    console.log("noise"); console.log(JSON.stringify({ url: "http://127.0.0.1:5/" }));
    process.on("disconnect", () => setTimeout(() => console.error("saved"), 50));`);
  expect(await server.url).toBe("http://127.0.0.1:5/");
  expect(await server.stop()).toBeUndefined();
  expect((await server.ended).message).toBe("saved");
});

test("a hold that the server could not confirm is passed on", async () => {
  const server = node(`process.on("disconnect", () => { console.error("Not confirmed."); process.exitCode = 1; });`);
  expect(await server.stop()).toEqual({ message: "Not confirmed.", code: 1 });
});

test("a server that refuses to start is reported in its own words", async () => {
  const server = node(`console.error("The workspace is in use."); process.exitCode = 2;`);
  expect(await server.url).toBeUndefined();
  expect(await server.ended).toEqual({ message: "The workspace is in use.", code: 2 });
  expect(await node("process.exit(3)").ended).toEqual({ message: "The server ended with exit code 3.", code: 1 });
});

test("a missing node is reported", async () => {
  const server = startServer({ file: join(import.meta.dirname, "no-such-node"), args: [], env: {} });
  expect((await server.ended).message).toMatch(/Could not start .*no-such-node/);
  await server.stop();
});
