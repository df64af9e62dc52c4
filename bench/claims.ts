/** Each paper's claim about behaviour, on a small problem, with the product's own learner. It goes on where it was. Arguments after `--` name methods. */
import { join } from "node:path";
import { parseArgs } from "node:util";
import * as demos from "./claims/demos.ts";
import * as marks from "./claims/marks.ts";
import * as rewards from "./claims/rewards.ts";
import * as tables from "./claims/tables.ts";
import * as teachers from "./claims/teachers.ts";
import { type Claim, SEEDS } from "../test/support/toy.ts";
import { kept, printTable } from "./support/harness.ts";

const CLAIMS: Readonly<Record<string, Claim>> = {
  optidice: tables.optidice,
  cde: rewards.cde,
  idrl: rewards.idrl,
  "sdm-gan": rewards.sdmGan,
  comadice: rewards.comadice,
  "state-action-regularization": tables.smoothing,
  adr: marks.adr,
  igi: marks.igi,
  ollie: marks.ollie,
  "sr-dice": rewards.srDice,
  "ftl-ftrl": teachers.ftlFtrl,
  aggrevated: teachers.aggrevated,
  loki: teachers.loki,
  thor: teachers.thor,
  hurl: teachers.hurl,
  asaf: demos.asaf,
  "f-irl": demos.fIrl,
  eril: demos.eril,
  "soil-tdm": demos.soilTdm,
  "bm-irl": demos.bmIrl,
};

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { out: { type: "string", default: "bench/results/claims" } },
});
const rows = [];
for (const name of positionals.length > 0 ? positionals : Object.keys(CLAIMS)) {
  const check = CLAIMS[name];
  if (!check) throw new Error(`There is no claim for "${name}". Choose from ${Object.keys(CLAIMS).join(", ")}.`);
  const { claim, measured, holds } = await kept(join(flags.out, `${name}-${SEEDS.join("-")}.json`), check);
  rows.push([`\`${name}\``, claim, measured, holds ? "yes" : "**no**"]);
}
printTable(["Method", "Claim", "Measured", "Holds"], rows);
