/** Finds zeroed bytes in a checkpoint of the first release, which has no checksum. */

/** Fewer zeros than this in a row can be chance. */
const RUN = 4;

/**
 * The path of an array that holds zeros where training leaves none. Adam adds a floor to each gradient, so one step
 * moves every weight and both of its moments off zero, and with them the averages that follow the weights.
 */
export function findZeroed(arrays: ReadonlyMap<string, Float32Array>): string | undefined {
  const networks = [...arrays].flatMap(([path, weights]) => {
    if (!path.endsWith(".weights")) return [];
    const paths = ["weights", "m", "v", "t"].map((part) => path.replace(/weights$/, part));
    const isTrained = paths.slice(1).some((each) => arrays.get(each)?.some((value) => value !== 0));
    return [{ paths, size: weights.length, isTrained }];
  });
  const averages = [...arrays].flatMap(([path, { length }]) => {
    const followed = networks.filter(({ size }) => size === length);
    const isFollowing = followed.length > 0 && followed.every(({ isTrained }) => isTrained);
    return isFollowing && /\.(deployed|target)$/.test(path) ? [path] : [];
  });
  const trained = networks.flatMap(({ paths, isTrained }) => (isTrained ? paths : []));
  return (
    [...trained, ...averages].find((path) => hasZeros(arrays.get(path), path.endsWith(".t") ? 1 : RUN)) ??
    (hasZeros(arrays.get("scaling.scale"), 1) ? "scaling.scale" : undefined)
  );
}

function hasZeros(values: Float32Array | undefined, inARow: number): boolean {
  let run = 0;
  return values?.some((value) => (run = value === 0 ? run + 1 : 0) >= inARow) ?? false;
}
