/** Each paper's claim about behaviour, on a small problem, with the product's own learner. Arguments after `--` name methods. */
import * as demos from "./claims/demos.ts";
import * as marks from "./claims/marks.ts";
import * as rewards from "./claims/rewards.ts";
import * as tables from "./claims/tables.ts";
import * as teachers from "./claims/teachers.ts";
import type { Claim } from "../test/support/toy.ts";
import { printTable } from "./support/harness.ts";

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

const rows = [];
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CLAIMS)) {
  const check = CLAIMS[name];
  if (!check) throw new Error(`There is no claim for "${name}". Choose from ${Object.keys(CLAIMS).join(", ")}.`);
  const { claim, measured, holds } = await check();
  console.error(`${name}: ${measured}`);
  rows.push([`\`${name}\``, claim, measured, holds ? "yes" : "**no**"]);
}
printTable(["Method", "Claim", "Measured", "Holds"], rows);
