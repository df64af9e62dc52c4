/** COLLADA and OBJ meshes as STL, which is what the windows draw. Textures are not read. */
import { DOMParser } from "@xmldom/xmldom";
import { type BufferGeometry, type Material, Mesh, type MeshPhongMaterial, type Object3D } from "three";
import { ColladaLoader } from "three/addons/loaders/ColladaLoader.js";
import { OBJLoader } from "three/addons/loaders/OBJLoader.js";
import type { Vector3 } from "../../protocol/scene.ts";
import { stlOf } from "../../protocol/stl.ts";

/** The loader would fetch or query these through a browser. */
const NOT_SHAPES = [
  "texture",
  "library_images",
  "library_animations",
  "library_kinematics_models",
  "library_kinematics_scenes",
];

/** The triangles of one colour. */
export type MeshPart = { readonly stl: Uint8Array; readonly color?: Vector3 };

class ShapesOnly extends DOMParser {
  override parseFromString(
    ...args: Parameters<DOMParser["parseFromString"]>
  ): ReturnType<DOMParser["parseFromString"]> {
    const document = super.parseFromString(...args);
    for (const tag of NOT_SHAPES)
      for (const element of [...document.getElementsByTagName(tag)]) element.parentNode?.removeChild(element);
    return document;
  }
}

/** Three's loaders expect a browser's parser, and write remarks where a command's own output goes. */
function asInBrowser<T>(load: () => T): T {
  const [methods, before] = [{ ...console }, Reflect.get(globalThis, "DOMParser") as unknown];
  const quiet = (): void => undefined;
  Object.assign(console, { debug: quiet, warn: quiet, error: quiet });
  Object.assign(globalThis, { DOMParser: ShapesOnly });
  try {
    return load();
  } finally {
    Object.assign(console, methods);
    Object.assign(globalThis, { DOMParser: before });
  }
}

function sceneIn(text: string, kind: "dae" | "obj"): Object3D | undefined {
  if (kind === "obj") return new OBJLoader().parse(text);
  const scene = new ColladaLoader().parse(text, "")?.scene;
  // ROS applies the file's unit, and ignores which axis it calls up.
  scene?.rotation.set(0, 0, 0);
  return scene;
}

/** Empty if the file has no triangle. It throws if the file is damaged. */
export function partsOfMesh(text: string, kind: "dae" | "obj"): MeshPart[] {
  const scene = asInBrowser(() => sceneIn(text, kind));
  const byColor = new Map<string, { color?: Vector3; corners: number[] }>();
  scene?.updateMatrixWorld(true);
  scene?.traverse((object) => {
    if (!(object instanceof Mesh)) return;
    const { geometry: own, material, matrixWorld } = object as Mesh<BufferGeometry, Material | Material[]>;
    const geometry = (own.index ? own.toNonIndexed() : own.clone()).applyMatrix4(matrixWorld);
    const { array, count } = geometry.getAttribute("position");
    const groups = Array.isArray(material) ? geometry.groups : [{ start: 0, count, materialIndex: 0 }];
    for (const { start, count: length, materialIndex = 0 } of groups) {
      const { color: stated, name = "" } = ([material].flat()[materialIndex] ?? {}) as Partial<MeshPhongMaterial>;
      const hex = stated?.getHexString();
      // White is also what is left of a texture, and an OBJ file keeps its colours in another.
      const color =
        kind === "dae" && hex && hex !== "ffffff" && !name.startsWith("__")
          ? stated!.clone().convertLinearToSRGB()
          : undefined;
      const key = color ? hex! : "";
      const part =
        byColor.get(key) ?? byColor.set(key, { color: color && [color.r, color.g, color.b], corners: [] }).get(key)!;
      for (let at = 3 * start; at < Math.min(array.length, 3 * (start + length)); at++) part.corners.push(array[at]!);
    }
  });
  return [...byColor.values()].flatMap(({ color, corners }) =>
    corners.length >= 9 ? { stl: stlOf(corners), color } : [],
  );
}
