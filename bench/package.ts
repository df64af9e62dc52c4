/** Installs Reins outside the checkout in each way that it ships, and uses it there. It needs the npm registry, and Linux. */
import { execFileSync, execSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { launchBrowser, OperatePage } from "../test/browser/operate-page.ts";
import { joints, twist, writeBag } from "../test/support/bag-writer.ts";
import { printTable, scratch } from "./support/harness.ts";

const root = resolve(import.meta.dirname, "..");
const instructions = /## Installing[^]*?```sh\n([^]*?)```/.exec(readFileSync(join(root, "docs/index.md"), "utf8"))![1]!;
const [setting, install, app, rehearse] = instructions.split("\n").map((line) => line.replace(/ +#.*/, ""));
// What `npm run` sets would point npm back at the checkout, and lend it the checkout's programs.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_reg)|ONNX|DISPLAY|WAYLAND)/.test(name)),
  ),
  PATH: process.env.PATH!.replace(/[^:]*node_modules[^:]*:/g, ""),
};
const run = (command: string, cwd: string): string =>
  execSync(`${setting}\n${command}`, { cwd, env, encoding: "utf8", stdio: ["ignore", "pipe", 2] });

const bag = await writeBag(
  join(scratch(), "arm.mcap"),
  Array.from({ length: 200 }, (_, at) => [
    joints(50 * at, Math.sin(at / 9), at / 200),
    twist(50 * at, at / 400),
  ]).flat(),
);

/** The app creates a built-in task, and the policy drives in a real browser. */
async function drive(command: string, cwd: string): Promise<string> {
  const child = spawn(command, { cwd, shell: true, detached: true, env: { ...env, HOME: scratch() } });
  const closed = once(child, "close");
  const browser = await launchBrowser();
  try {
    child.stderr.pipe(process.stderr);
    for await (const line of createInterface({ input: child.stdout })) {
      const url = /http:\/\/127\S+/.exec(line)?.[0];
      if (!url) continue;
      const screen = await OperatePage.open(browser, url);
      await screen.page.getByRole("button", { name: "Create a workspace for peg" }).click();
      await screen.ready();
      await screen.start();
      return "drives";
    }
    throw new Error(`${command} printed no address.`);
  } finally {
    await browser.close();
    child.stdout.resume();
    if (child.exitCode === null) process.kill(-child.pid!, "SIGINT");
    await closed;
  }
}

/** Between them, these load every process, native module and WebAssembly file. */
async function use(reins: string, cwd: string): Promise<string[]> {
  const own = (command: string): string => command.replace("npx reins", reins);
  const { successRate } = JSON.parse(run(`${own(rehearse!)} --json`, cwd)) as { successRate: number };
  run(`${reins} export --workspace peg --out bundle && test -s bundle/runner.py`, cwd);
  for (const format of ["lerobot", "robomimic", "csv"])
    run(
      `${reins} export --workspace peg --format ${format} --out ${format} && ${reins} import ${format} --workspace from-${format}`,
      cwd,
    );
  run(`${reins} import ${bag} --workspace from-bag && ${reins} health --workspace from-bag`, cwd);
  return [await drive(own(app!), cwd), `${Math.round(100 * successRate)}%`, "pass"];
}

function checkLibrary(cwd: string): string {
  copyFileSync(join(cwd, "node_modules/reins/examples/robust-cloning.ts"), join(cwd, "example.mts"));
  run("npm install typescript@5 tsx @types/node@20", cwd);
  run("npx tsc --noEmit --strict --skipLibCheck --module nodenext --target es2023 example.mts >&2", cwd);
  const { answered } = JSON.parse(run(`npx tsx example.mts ${bag} own | tail -1`, cwd)) as { answered: number[] };
  if (!answered.every(Number.isFinite)) throw new Error("The example's policy gave no action.");
  return "compiles and runs";
}

async function installed(command: string, cwd: string): Promise<string[]> {
  run(command, cwd);
  return [...(await use("npx reins", cwd)), checkLibrary(cwd)];
}

/** The installer's contents, built around a stand-in for Electron's binary, and run from Node.js. */
async function desktop(): Promise<string[]> {
  const [tools, shell, out] = [scratch(), scratch(), scratch()];
  run("npm install electron-builder@26 @electron/asar@3", tools);
  mkdirSync(join(shell, "resources"));
  writeFileSync(join(shell, "electron"), "", { mode: 0o755 });
  // Fuses are set inside the real binary.
  const config = readFileSync(join(root, "electron-builder.yml"), "utf8").replace(/^electronFuses:\n( .*\n)+/m, "");
  writeFileSync(join(tools, "config.yml"), `${config}\nelectronDist: ${shell}\n`);
  const builder = join(tools, "node_modules/.bin/electron-builder");
  run(`${builder} --linux --dir --config ${tools}/config.yml -c.directories.output=${out} >&2`, root);
  const [archive, unpacked] = [join(out, "linux-unpacked/resources/app.asar"), scratch()];
  run(`npx asar extract ${archive} ${unpacked}`, tools);

  const filesIn = (folder: string): string[] =>
    execFileSync("find", [".", "-type", "f"], { cwd: folder, encoding: "utf8", maxBuffer: 2 ** 28 })
      .trim()
      .split("\n");
  const missing = [
    ...["dist", "adapters", "examples"]
      .flatMap((folder) => filesIn(join(root, folder)).map((file) => join(folder, file)))
      .filter((file) => !/^dist\/types|\.map$|__pycache__/.test(file) && !existsSync(join(unpacked, file))),
    ...filesIn(unpacked).filter(
      (file) => /\.(node|wasm|so[.\d]*)$/.test(file) && !existsSync(join(`${archive}.unpacked`, file)),
    ),
  ];
  if (missing.length > 0) throw new Error(`Missing from the package, or not unpacked: ${missing.join(", ")}`);
  return [...(await use(`node ${join(unpacked, "dist/cli.js")}`, scratch())), "-"];
}

const ways: Record<string, () => Promise<string[]>> = {
  "npm pack"() {
    const folder = scratch();
    run(`npm pack --loglevel=error --pack-destination ${folder}`, root);
    if (!install!.endsWith(readdirSync(folder)[0]!)) throw new Error("The manual names another version.");
    return installed(install!, folder);
  },
  "git URL": () => installed(`npm install git+${pathToFileURL(root).href}`, scratch()),
  "electron-builder": desktop,
};
const rows: string[][] = [];
for (const [name, check] of Object.entries(ways))
  if (name.includes(process.argv[2] ?? "")) rows.push([name, ...(await check())]);
printTable(
  ["Installed from", "The app", "The manual's rehearsal", "Imports and exports", "The library's example"],
  rows,
);
