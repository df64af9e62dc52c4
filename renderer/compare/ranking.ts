/** Episode ids in groups of ties, best first. */
export type Groups = readonly (readonly string[])[];

/** A place for an episode: level with group `index`, or on its own just above that group. */
export type Place = { readonly index: number; readonly tie: boolean };

export function without(groups: Groups, id: string): Groups {
  return groups.map((group) => group.filter((each) => each !== id)).filter((group) => group.length > 0);
}

/** Puts `id` there, whether or not it is in the ranking already. */
export function placed(groups: Groups, id: string, { index, tie }: Place): Groups {
  const others = groups.map((group) => group.filter((each) => each !== id));
  const changed = tie ? others.with(index, [...(others[index] ?? []), id]) : others.toSpliced(index, 0, [id]);
  return changed.filter((group) => group.length > 0);
}

/** Half a place up (-1) or down (1): into a tie with the neighbour, or out of the tie that it is in. */
export function nudged(groups: Groups, id: string, by: 1 | -1): Groups {
  const index = groups.findIndex((group) => group.includes(id));
  const group = groups[index];
  if (!group) return groups;
  if (group.length > 1) return placed(groups, id, { index: by > 0 ? index + 1 : index, tie: false });
  return groups[index + by] ? placed(groups, id, { index: index + by, tie: true }) : groups;
}
