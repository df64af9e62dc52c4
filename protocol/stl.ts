const HEADER_BYTES = 84;
const TRIANGLE_BYTES = 50;

/** A binary STL file, from nine coordinates for each triangle. Its normals are zero, and whoever draws it works them out. */
export function stlOf(corners: ArrayLike<number>): Uint8Array {
  const count = Math.floor(corners.length / 9);
  const view = new DataView(new ArrayBuffer(HEADER_BYTES + TRIANGLE_BYTES * count));
  view.setUint32(HEADER_BYTES - 4, count, true);
  for (let at = 0; at < 9 * count; at++)
    view.setFloat32(HEADER_BYTES + TRIANGLE_BYTES * Math.floor(at / 9) + 12 + 4 * (at % 9), corners[at]!, true);
  return new Uint8Array(view.buffer);
}
