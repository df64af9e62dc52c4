/** What a value's name says about its meaning. */

export type Quantity = "position" | "velocity" | "effort";

const QUANTITIES: readonly (readonly [Quantity, string])[] = [
  ["velocity", "q?vel|velocity|velocities|speed"],
  ["effort", "efforts?|torques?"],
  ["position", "q?pos|positions?"],
];
const AS_WORD = QUANTITIES.map(
  ([quantity, words]) => [quantity, RegExp(`(?<![a-z])(${words})(?![a-z])`, "i")] as const,
);
const AS_SUFFIX = QUANTITIES.map(([quantity, words]) => [quantity, RegExp(`(?<=.)[._/ ](${words})$`, "i")] as const);

/** Of a whole field, such as observation.velocity or joint_pos. */
export const quantityIn = (key: string): Quantity | undefined => AS_WORD.find(([, word]) => word.test(key))?.[0];

/** "Shoulder Pan.pos" and "shoulder_pan" have one stem, and only the first states a quantity. */
export function parseName(name: string): { readonly stem: string; readonly quantity?: Quantity } {
  const [quantity, suffix = ""] = AS_SUFFIX.find(([, each]) => each.test(name)) ?? [];
  const words = name.replace(suffix, "").normalize("NFKC").trim().toLowerCase();
  return { stem: words.replace(/[\s./-]+/g, "_"), quantity };
}

export const isClockName = (name: string): boolean =>
  /^(obs(ervations?)?[./])?((sim(ulation)?|elapsed|wall)_?)?(time|timestamps?|clock)$/i.test(name);

export const isAngleName = (name: string): boolean =>
  /(?<![a-z])(yaw|pitch|roll|theta|heading|angles?|euler|rpy)(?![a-z])/i.test(name);

export const isDepthName = (name: string): boolean => /(?<![a-z])depths?(?![a-z])/i.test(name);
