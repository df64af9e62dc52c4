import type { BufferGeometry } from "three";
import { STLLoader } from "three/addons/loaders/STLLoader.js";
import type { Scenery } from "./frame.ts";

/** By name, for every scene: only the live one is sent the files. */
export const meshes = new Map<string, BufferGeometry>();

/** Reads the scenery's mesh files, and returns it without them. One that is damaged is not drawn. */
export function takeMeshes(scenery: Scenery): Scenery {
  const shapes = scenery.shapes.map((shape) => {
    const { name, stl } = shape.mesh ?? {};
    if (!name || !stl) return shape;
    try {
      const geometry =
        meshes.get(name) ?? new STLLoader().parse(Uint8Array.from(atob(stl), (char) => char.charCodeAt(0)).buffer);
      // Many exporters leave the normals at zero.
      geometry.computeVertexNormals();
      meshes.set(name, geometry);
    } catch {
      meshes.delete(name);
    }
    return { ...shape, mesh: { name } };
  });
  return { ...scenery, shapes };
}
