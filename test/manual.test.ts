/** The manual builds as a site, every link in it leads somewhere, and its lists are whole. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { expect, test } from "vitest";
import { createProgram } from "../policy-server/cli/program.ts";
import { operatorMessageSchema } from "../protocol/messages.ts";
import { querySchema } from "../protocol/queries.ts";
import { launch, scratch } from "./support/processes.ts";

const DOCS = resolve(import.meta.dirname, "../docs");
const read = (...parts: string[]) => readFileSync(resolve(...parts), "utf8");

test("the site builds, has every page in its menu, and neither it nor the README has a dead link", async () => {
  const site = scratch();
  const vitepress = join(DOCS, "../node_modules/vitepress/bin/vitepress.js");
  const { code, stdout, stderr } = await launch(process.execPath, [vitepress, "build", DOCS, "--outDir", site]).result;
  expect(code, stdout + stderr).toBe(0);
  const pages = readdirSync(DOCS, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".md"));
  const htmlOf = (page: string) => read(site, page.replace(/\.md$/, ".html"));
  expect(
    pages.filter((page) => page !== "index.md" && !htmlOf("index.md").includes(`href="/${page.slice(0, -3)}.html"`)),
  ).toEqual([]);

  const dead = [...pages, "../README.md"].flatMap((page) =>
    [...read(DOCS, page).matchAll(/\]\((?!https:)([^)#\s]*)(?:#([^)]+))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? resolve(DOCS, dirname(page), file) : resolve(DOCS, page);
      const isThere = existsSync(target) && (!anchor || htmlOf(relative(DOCS, target)).includes(`id="${anchor}"`));
      return isThere ? [] : `${page}: ${link}`;
    }),
  );
  expect(dead).toEqual([]);
});

test("every message, query and command is in it", () => {
  const serverMessages = read(DOCS, "../protocol/messages.ts").matchAll(/readonly type: "(\w+)"/g);
  const onTheSocket = [
    ...operatorMessageSchema.options.map(({ shape }) => shape.type.value),
    ...querySchema.options.map(({ shape }) => shape.kind.value),
    ...[...serverMessages].map(([, type]) => type!),
  ];
  const commands = createProgram()
    .helpInformation()
    .match(/(?<=^ {2})[a-z][\w-]+(?= )/gm)!;
  const missing = (page: string, names: string[]) => names.filter((name) => !read(DOCS, page).includes(`\`${name}\``));
  expect([
    missing("socket.md", onTheSocket),
    missing(
      "cli.md",
      commands.filter((name) => name !== "help"),
    ),
  ]).toEqual([[], []]);
});
