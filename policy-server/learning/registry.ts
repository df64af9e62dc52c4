import { InputError } from "../../protocol/errors.ts";
import { didYouMean } from "../../protocol/suggest.ts";
import type { Method } from "./method.ts";
import { bc } from "./methods/bc.ts";
import { contradice } from "./methods/contradice.ts";
import { dagger } from "./methods/dagger.ts";
import { rankGame } from "./methods/rank-game.ts";
import { rlif } from "./methods/rlif.ts";

export { parseSettings, type Method } from "./method.ts";

export const methods: readonly Method[] = [rlif, dagger, rankGame, contradice, bc];

export function findMethod(name: string): Method {
  const method = methods.find((candidate) => candidate.name === name);
  if (method) return method;
  const names = methods.map((candidate) => candidate.name);
  throw new InputError(`There is no method "${name}".${didYouMean(name, names)} "reins methods" lists them all.`);
}
