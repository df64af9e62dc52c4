/** A robot's description, as shapes to draw and the poses that its joint states give them. */
import { DOMParser } from "@xmldom/xmldom";
import { UrdfBox, UrdfCylinder, UrdfMesh, UrdfModel, UrdfSphere, type UrdfJoint, type UrdfVisual } from "roslib";
import type { Pose, Poses, Quaternion, Shape, Vector3 } from "../../protocol/scene.ts";
import { namesIn } from "./fields.ts";
import { Frames } from "./frames.ts";
import type { MeshPart } from "./mesh-files.ts";

const GREY = [0.8, 0.82, 0.86, 1] as const;
const BONE_WIDTH = 0.025;

type Xyz = { readonly x: number; readonly y: number; readonly z: number };

const vectorOf = ({ x, y, z }: Xyz): Vector3 => [x, y, z];
const poseOf = ({ position, orientation }: UrdfJoint["origin"]): Pose => ({
  position: vectorOf(position),
  orientation: [...vectorOf(orientation), orientation.w],
});

/** A joint's position is `multiplier` times that of `joint`, plus `offset`. */
type Mimic = { readonly joint: string; readonly multiplier: number; readonly offset: number };
/** Undefined for one that is missing, damaged or of another format. */
type ReadMesh = (name: string) => Promise<readonly MeshPart[] | undefined>;

function mimicsIn(text: string): Map<string, Mimic> {
  const elements = [...new DOMParser().parseFromString(text, "text/xml").getElementsByTagName("mimic")];
  return new Map(
    elements.map((mimic) => {
      const number = (name: string, usual: number): number => {
        const value = Number.parseFloat(mimic.getAttribute(name) ?? "");
        return Number.isFinite(value) ? value : usual;
      };
      const follower = (mimic.parentNode as typeof mimic).getAttribute("name") ?? "";
      return [
        follower,
        { joint: mimic.getAttribute("joint") ?? "", multiplier: number("multiplier", 1), offset: number("offset", 0) },
      ];
    }),
  );
}

export class RobotModel {
  readonly shapes: Shape[] = [];
  /** The meshes that could not be had. Their links are drawn as rods from joint to joint. */
  readonly missing = new Set<string>();
  readonly #joints: readonly UrdfJoint[];
  readonly #root: string;
  readonly #positions = new Map<string, number>();
  readonly #mimics: ReadonlyMap<string, Mimic>;

  static async parse(text: string, readMesh: ReadMesh): Promise<RobotModel> {
    const urdf = new UrdfModel({ string: text });
    const model = new RobotModel(urdf, mimicsIn(text));
    for (const { name: frame, visuals } of Object.values(urdf.links)) {
      const shapes = await Promise.all(visuals.map((visual) => model.#shapesOf(frame, visual, readMesh)));
      model.shapes.push(...shapes.flatMap((each) => each ?? []));
      if (shapes.includes(undefined)) model.shapes.push(...model.#rodsOf(frame));
    }
    return model;
  }

  private constructor({ joints, links }: UrdfModel, mimics: ReadonlyMap<string, Mimic>) {
    this.#mimics = mimics;
    this.#joints = Object.values(joints);
    const root = Object.keys(links).find((link) => !this.#joints.some(({ child }) => child === link));
    if (root === undefined) throw new Error("it has no link at its root");
    this.#root = root;
  }

  /** Takes in a sensor_msgs/JointState, which may hold only some of the joints. */
  receive(message: unknown): void {
    const { position } = (message ?? {}) as { position?: unknown[] };
    namesIn(message)?.forEach(
      (name, index) => typeof position?.[index] === "number" && this.#positions.set(name, position[index]),
    );
  }

  /** With the root link at the origin. */
  get poses(): Poses {
    const frames = new Frames();
    for (const { name, type, parent, child, origin, axis } of this.#joints) {
      if (!parent || !child) continue;
      const [x, y, z] = vectorOf(axis).map((part) => part / Math.hypot(...vectorOf(axis)) || 0) as [
        number,
        number,
        number,
      ];
      const value = this.#positionOf(name);
      const [slide, turn] = type === "prismatic" ? [value, 0] : [0, value / 2];
      const orientation: Quaternion = [x * Math.sin(turn), y * Math.sin(turn), z * Math.sin(turn), Math.cos(turn)];
      frames.set(`joint ${name}`, parent, poseOf(origin), 0);
      frames.set(child, `joint ${name}`, { position: [x * slide, y * slide, z * slide], orientation }, 0);
    }
    const links = [this.#root, ...this.#joints.flatMap(({ child }) => child ?? [])];
    return Object.fromEntries(
      links.flatMap((link) => {
        const pose = frames.lookUp(link, this.#root);
        return typeof pose === "string" ? [] : [[link, { position: pose.position, orientation: pose.orientation }]];
      }),
    );
  }

  /** A follower that the robot reports itself is where it says. `depth` ends joints that follow each other in a circle. */
  #positionOf(name: string, depth = 0): number {
    const mimic = depth < this.#mimics.size ? this.#mimics.get(name) : undefined;
    return (
      this.#positions.get(name) ??
      (mimic ? mimic.multiplier * this.#positionOf(mimic.joint, depth + 1) + mimic.offset : 0)
    );
  }

  async #shapesOf(
    frame: string,
    { geometry, origin, material }: UrdfVisual,
    readMesh: ReadMesh,
  ): Promise<Shape | Shape[] | undefined> {
    const { r, g, b, a } = material?.color ?? { r: GREY[0], g: GREY[1], b: GREY[2], a: 1 };
    const pose = origin ? poseOf(origin) : ({ position: [0, 0, 0], orientation: [0, 0, 0, 1] } as const);
    const base = { name: frame, frame, color: [r, g, b, a], ...pose } as const;
    if (geometry instanceof UrdfBox && geometry.dimension)
      return { ...base, kind: "box", size: vectorOf(geometry.dimension) };
    if (geometry instanceof UrdfSphere)
      return { ...base, kind: "sphere", size: [2 * geometry.radius, 2 * geometry.radius, 2 * geometry.radius] };
    if (geometry instanceof UrdfCylinder)
      return { ...base, kind: "cylinder", size: [2 * geometry.radius, 2 * geometry.radius, geometry.length] };
    if (!(geometry instanceof UrdfMesh) || !geometry.filename) return undefined;
    const name = geometry.filename;
    const parts = await readMesh(name);
    if (!parts?.length) return void this.missing.add(name);
    const size = geometry.scale ? vectorOf(geometry.scale) : ([1, 1, 1] as const);
    return parts.map(({ stl, color }, at) => ({
      ...{ ...base, kind: "box", size, ...(color && { color: [...color, a] }) },
      mesh: { name: at > 0 ? `${name}#${at}` : name, stl: Buffer.from(stl).toString("base64") },
    }));
  }

  #rodsOf(frame: string): Shape[] {
    const base = { name: frame, frame, color: GREY } as const;
    const knuckle = 1.5 * BONE_WIDTH;
    const rods = this.#joints
      .filter(({ parent }) => parent === frame)
      .map(
        ({
          origin: {
            position: { x, y, z },
          },
        }): Shape => {
          const length = Math.hypot(x, y, z);
          // The half turn about the direction midway between z and the rod.
          const norm = Math.hypot(x, y, z + length);
          const orientation: Quaternion = norm > 0 ? [x / norm, y / norm, (z + length) / norm, 0] : [0, 0, 0, 1];
          return {
            ...base,
            kind: "cylinder",
            size: [BONE_WIDTH, BONE_WIDTH, length],
            position: [x / 2, y / 2, z / 2],
            orientation,
          };
        },
      );
    return [
      { ...base, kind: "sphere", size: [knuckle, knuckle, knuckle], position: [0, 0, 0], orientation: [0, 0, 0, 1] },
      ...rods,
    ];
  }
}
