/** Directed graphs whose nodes are numbered from 0. Nothing here recurses, since a path may be very long. */

/** For each node, the nodes that its edges lead to. */
export type Graph = readonly (readonly number[])[];

/** The sets of nodes are held as bits, this many words of them at a time. */
const BLOCK_WORDS = 32;

export function reversed(graph: Graph): Graph {
  const sources = graph.map((): number[] => []);
  graph.forEach((targets, node) => targets.forEach((target) => sources[target]!.push(node)));
  return sources;
}

/** The sets of nodes that can all reach each other (Kosaraju). An edge between two leads to the later one. */
export function strongComponents(graph: Graph): number[][] {
  const finished: number[] = [];
  const edgesTried = new Int32Array(graph.length).fill(-1);
  for (let root = 0; root < graph.length; root++) {
    if (edgesTried[root] !== -1) continue;
    edgesTried[root] = 0;
    for (const path = [root]; path.length > 0;) {
      const node = path.at(-1)!;
      const next = graph[node]![edgesTried[node]!++];
      if (next === undefined) finished.push(path.pop()!);
      else if (edgesTried[next] === -1) {
        edgesTried[next] = 0;
        path.push(next);
      }
    }
  }
  return floodFrom(finished.reverse(), reversed(graph));
}

/** For each node of a graph without cycles, the summed `sizes` of the other nodes that it reaches. */
export function reachedSizes(graph: Graph, sizes: readonly number[]): number[] {
  const reached = graph.map(() => 0);
  const order = strongComponents(graph).flat();
  const rank = new Int32Array(graph.length);
  order.forEach((node, at) => (rank[node] = at));
  const sources = reversed(graph);
  const rowOf = new Int32Array(graph.length);
  const undirected = graph.map((targets, node) => [...targets, ...sources[node]!]);

  for (const nodes of floodFrom(order, undirected)) {
    nodes.sort((a, b) => rank[a]! - rank[b]!).forEach((node, row) => (rowOf[node] = row));
    // A node has as many bits as its size, so counting bits sums sizes.
    const firstBits = [0];
    for (const node of nodes) firstBits.push(firstBits.at(-1)! + sizes[node]!);
    const words = Math.min(BLOCK_WORDS, Math.ceil(firstBits.at(-1)! / 32));
    const bits = new Int32Array(nodes.length * words);
    const counts = new Int32Array(nodes.length);
    for (let low = 0; low < firstBits.at(-1)!; low += 32 * words) {
      const high = low + 32 * words;
      bits.fill(0);
      for (let row = nodes.length - 1; row >= 0; row--) {
        counts[row] = 0;
        if (firstBits[row]! >= high) continue;
        const at = row * words;
        let isEmpty = firstBits[row + 1]! <= low;
        for (let bit = Math.max(low, firstBits[row]!); bit < Math.min(high, firstBits[row + 1]!); bit++)
          bits[at + ((bit - low) >> 5)]! |= 1 << (bit & 31);
        for (const target of graph[nodes[row]!]!) {
          if (counts[rowOf[target]!] === 0) continue;
          isEmpty = false;
          for (let word = 0, from = rowOf[target]! * words; word < words; word++)
            bits[at + word]! |= bits[from + word]!;
        }
        for (let word = 0; !isEmpty && word < words; word++) counts[row]! += bitCount(bits[at + word]!);
        reached[nodes[row]!]! += counts[row]!;
      }
    }
  }
  return reached.map((sum, node) => sum - sizes[node]!);
}

/** For each root in turn that no earlier one has reached, the further nodes that it reaches. */
function floodFrom(roots: readonly number[], graph: Graph): number[][] {
  const isTaken = new Uint8Array(graph.length);
  const take = (node: number): boolean => !isTaken[node] && Boolean((isTaken[node] = 1));
  return roots.flatMap((root) => {
    if (!take(root)) return [];
    const found = [root];
    // An array's iterator also visits what is added meanwhile.
    for (const node of found) for (const next of graph[node]!) if (take(next)) found.push(next);
    return [found];
  });
}

function bitCount(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}
