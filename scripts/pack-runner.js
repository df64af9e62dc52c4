import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";

const FOLDER = "policy-server/deploy/runner";
const FUTURE = "from __future__ import annotations\n";

const IMPORTER = `
class Embedded(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name, path=None, target=None):
        return importlib.util.spec_from_loader(name, self, is_package="." not in name) if name in MODULES else None

    def exec_module(self, module):
        exec(compile(MODULES[module.__name__], module.__name__, "exec"), module.__dict__)


sys.meta_path.insert(0, Embedded())
`;

/**
 * The runner and its package as one readable file, so that a bundle is three files to copy.
 * @returns {string}
 */
export function packRunner() {
  const modules = readdirSync(join(FOLDER, "reins_runner"))
    .filter((file) => file.endsWith(".py"))
    .map((file) => {
      const source = readFileSync(join(FOLDER, "reins_runner", file), "utf8");
      if (source.includes("'''")) throw new Error(`${file} cannot be embedded: it holds three single quotes.`);
      const name = `reins_runner.${basename(file, ".py")}`.replace(".__init__", "");
      return `MODULES["${name}"] = r'''${source}'''\n`;
    });
  const embedded = [
    "\nimport importlib.abc\nimport importlib.util\nimport sys\n\nMODULES = {}\n",
    ...modules,
    IMPORTER,
  ];
  return readFileSync(join(FOLDER, "runner.py"), "utf8")
    .replaceAll("\r\n", "\n")
    .replace(FUTURE, () => FUTURE + embedded.join("\n"));
}
