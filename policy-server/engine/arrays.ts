/** Numbers on the host, row-major. */
export type NumberArray = { readonly data: Float32Array; readonly shape: readonly number[] };

/** Nested objects and lists, such as a learner's state or a batch. */
export type Tree<Leaf> = Leaf | readonly Tree<Leaf>[] | { readonly [key: string]: Tree<Leaf> };

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((size, length) => size * length, 1);
}

export function zeros(shape: readonly number[]): NumberArray {
  return { data: new Float32Array(sizeOf(shape)), shape };
}

export function arrayOf(values: ArrayLike<number>, shape: readonly number[] = [values.length]): NumberArray {
  return { data: Float32Array.from(values), shape };
}

/** Host arrays and tensors both have a shape, which no branch of a tree may have. */
export function isLeaf<Leaf>(tree: Tree<Leaf>): tree is Leaf {
  return Array.isArray((tree as { shape?: unknown }).shape);
}

/** The same tree with each leaf replaced. A leaf's path is its keys joined by dots. */
export function mapTree<From, To>(tree: Tree<From>, change: (leaf: From, path: string) => To, path = ""): Tree<To> {
  if (isLeaf(tree)) return change(tree, path);
  const child = (branch: Tree<From>, key: string | number): Tree<To> =>
    mapTree(branch, change, path ? `${path}.${key}` : `${key}`);
  if (Array.isArray(tree)) return (tree as Tree<From>[]).map(child);
  return Object.fromEntries(Object.entries(tree).map(([key, branch]) => [key, child(branch, key)]));
}

export function leavesOf<Leaf>(tree: Tree<Leaf>, prefix = ""): Record<string, Leaf> {
  const leaves: Record<string, Leaf> = {};
  mapTree<Leaf, Leaf>(tree, (leaf, path) => (leaves[path] = leaf), prefix);
  return leaves;
}

export function mapValues<From, To>(
  record: Readonly<Record<string, From>>,
  change: (value: From, key: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value, key)]));
}
