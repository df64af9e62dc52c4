import { InputError } from "../../protocol/errors.ts";
import { IMPORTED } from "../../protocol/policy.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import type { ModelKind } from "../../protocol/task.ts";
import type { ChunkedMethod, Listing, Method } from "./method.ts";
import { adr } from "./methods/adr.ts";
import { aggrevated } from "./methods/aggrevated.ts";
import { asaf } from "./methods/asaf.ts";
import { bc } from "./methods/bc.ts";
import { blend } from "./methods/blend.ts";
import { bmIrl } from "./methods/bm-irl.ts";
import { cde } from "./methods/cde.ts";
import { comadice } from "./methods/comadice.ts";
import { contradice } from "./methods/contradice.ts";
import { dagger } from "./methods/dagger.ts";
import { eril } from "./methods/eril.ts";
import { fIrl } from "./methods/f-irl.ts";
import { ftlFtrl } from "./methods/ftl-ftrl.ts";
import { hurl } from "./methods/hurl.ts";
import { idrl } from "./methods/idrl.ts";
import { igi } from "./methods/igi.ts";
import { loki } from "./methods/loki.ts";
import { ollie } from "./methods/ollie.ts";
import { optidice } from "./methods/optidice.ts";
import { rankGame } from "./methods/rank-game.ts";
import { rlif } from "./methods/rlif.ts";
import { rlpd } from "./methods/rlpd.ts";
import { sdmGan } from "./methods/sdm-gan.ts";
import { soilTdm } from "./methods/soil-tdm.ts";
import { srDice } from "./methods/sr-dice.ts";
import { stateActionRegularization } from "./methods/state-action-regularization.ts";
import { thor } from "./methods/thor.ts";

export { parseSettings, type Method } from "./method.ts";

/** Made for logs alone. */
export const offlineMethods: readonly Method[] = [
  optidice,
  cde,
  idrl,
  sdmGan,
  comadice,
  stateActionRegularization,
  adr,
  igi,
  ollie,
  bmIrl,
];
const practiceMethods = [loki, aggrevated, thor, hurl, asaf, fIrl, eril, soilTdm];
const registered = [
  blend,
  rlif,
  dagger,
  rlpd,
  rankGame,
  contradice,
  bc,
  ftlFtrl,
  ...offlineMethods,
  ...practiceMethods,
];
/** Those that give a policy. */
export const methods: readonly Method[] = registered;
/** Those that score one. */
export const estimators: readonly Listing[] = [srDice];

/** Adds a program's own method, for this process. */
export function registerMethod(method: Method): void {
  const { name, settings } = method;
  if (!/^[a-z][a-z0-9-]*$/.test(name))
    throw new InputError(`"${name}" cannot name a method. Use small letters, digits and hyphens.`);
  if (name === IMPORTED || [...methods, ...estimators].some((other) => other.name === name))
    throw new InputError(`The name "${name}" is taken.`);
  const missing = ["updatesPerTick", "warmupUpdates"].find((key) => !(key in settings.shape));
  if (missing) throw new InputError(`${name} needs the setting ${missing}, which paces its training.`);
  registered.push(method);
}

export function findMethod(name: string): Method {
  const method = methods.find((candidate) => candidate.name === name);
  if (method) return method;
  if (estimators.some((other) => other.name === name))
    throw new InputError(`${name} gives no policy. It scores one: run "reins evaluate --offline".`);
  const names = methods.map((candidate) => candidate.name);
  throw new InputError(`There is no method "${name}".${didYouMean(name, names)} "reins methods" lists them all.`);
}

/** The method as it trains that kind of policy. */
export function findVariant(name: string, model: ModelKind = "mlp"): Method | ChunkedMethod {
  const method = findMethod(name);
  if (model === "mlp") return method;
  if (method.chunked) return method.chunked;
  const able = methods.filter(({ chunked }) => chunked).map((other) => other.name);
  throw new InputError(`${name} cannot train a chunked policy. Use ${able.join(", ")}, or --model mlp.`);
}
