/** The whole robot in perspective. Materials are cheap and there are no shadow maps, for machines with no GPU. */
import * as THREE from "three";
import type { Shape, Vector3 } from "../../protocol/scene.ts";
import { COLORS, type Extent, type Frame, type Orbit, plannedWay, type Scenery, type Size } from "./frame.ts";
import type { Lens } from "./lens.ts";
import { meshes } from "./meshes.ts";
import { placement } from "./silhouette.ts";

const FIELD_OF_VIEW = 30;
const UP = new THREE.Vector3(0, 0, 1);

const GEOMETRIES = {
  box: new THREE.BoxGeometry(),
  sphere: new THREE.SphereGeometry(0.5, 20, 12),
  cylinder: new THREE.CylinderGeometry(0.5, 0.5, 1, 24).rotateX(Math.PI / 2),
};

const NOTHING = new THREE.BufferGeometry();

type Part = THREE.Mesh<THREE.BufferGeometry, THREE.MeshLambertMaterial>;

function partFor({ kind, mesh: file, color: [red, green, blue, opacity] }: Shape): Part {
  const color = new THREE.Color().setRGB(red, green, blue, THREE.SRGBColorSpace);
  const mesh = new THREE.Mesh(
    file ? (meshes.get(file.name) ?? NOTHING) : GEOMETRIES[kind],
    new THREE.MeshLambertMaterial({ color, opacity, transparent: opacity < 1 }),
  );
  mesh.matrixAutoUpdate = false;
  return mesh;
}

/** Drawn over everything else, since it starts inside the tool. The policy's is thin and the operator's thick; a label's ends in a ball. */
class Arrow extends THREE.Group {
  readonly #shaft: THREE.Mesh;
  readonly #head: THREE.Mesh;

  constructor(color: string, radius: number, tip: "cone" | "ball" = "cone") {
    super();
    const material = new THREE.MeshBasicMaterial({ color, depthTest: false, transparent: true });
    const alongZ = (geometry: THREE.BufferGeometry): THREE.BufferGeometry => geometry.rotateX(Math.PI / 2);
    this.#shaft = new THREE.Mesh(
      alongZ(new THREE.CylinderGeometry(radius, radius, 1, 8).translate(0, 0.5, 0)),
      material,
    );
    this.#head = new THREE.Mesh(
      tip === "ball"
        ? new THREE.SphereGeometry(radius + 0.005, 12, 8)
        : alongZ(new THREE.ConeGeometry(radius + 0.006, 0.022, 12).translate(0, 0.011, 0)),
      material,
    );
    this.add(this.#shaft, this.#head);
  }

  point(from: Vector3 | undefined, direction: Vector3 | null): void {
    const along = new THREE.Vector3(...(direction ?? [0, 0, 0]));
    this.visible = from !== undefined && along.length() > 0.03;
    if (!from || !this.visible) return;
    this.#head.position.z = this.#shaft.scale.z = 0.015 + 0.08 * along.length();
    this.position.set(...from);
    this.quaternion.setFromUnitVectors(UP, along.normalize());
  }
}

function verticalLine(color: string): THREE.Line {
  const geometry = new THREE.BufferGeometry().setFromPoints([new THREE.Vector3(), UP]);
  return new THREE.Line(geometry, new THREE.LineBasicMaterial({ color }));
}

function sphereAround({ anchor, low, high }: Extent): THREE.Sphere {
  const box = new THREE.Box3(new THREE.Vector3(...low), new THREE.Vector3(...high));
  return box.translate(new THREE.Vector3(...anchor)).getBoundingSphere(new THREE.Sphere());
}

export class Overview {
  readonly #lens: Lens;
  readonly #scene = new THREE.Scene();
  readonly #camera = new THREE.PerspectiveCamera(FIELD_OF_VIEW, 1, 0.05, 50);
  readonly #parts = new THREE.Group();
  readonly #policyArrow = new Arrow(COLORS.policy, 0.002);
  readonly #operatorArrow = new Arrow(COLORS.operator, 0.004);
  readonly #labelArrow = new Arrow(COLORS.label, 0.003, "ball");
  readonly #trail = new THREE.Line(new THREE.BufferGeometry(), new THREE.LineBasicMaterial({ color: COLORS.trail }));
  #trailPoints: Frame["trail"] | undefined;
  readonly #plan = new THREE.Points(
    new THREE.BufferGeometry(),
    new THREE.PointsMaterial({
      color: COLORS.policy,
      size: 3,
      sizeAttenuation: false,
      depthTest: false,
      transparent: true,
    }),
  );
  readonly #targetAxis = verticalLine(COLORS.guide);
  readonly #dropLine = verticalLine("#ffffff");
  #scenery: Scenery | undefined;
  /** What the camera keeps in view; fixed by the first poses, so that the picture does not sway. */
  #subject: THREE.Sphere | undefined;

  constructor(lens: Lens) {
    this.#lens = lens;
    const sky = new THREE.HemisphereLight("#eef4ff", "#2a3140", 1.1);
    sky.position.copy(UP);
    const sun = new THREE.DirectionalLight("#ffffff", 2);
    sun.position.set(0.7, -0.6, 1.4);
    this.#camera.up.copy(UP);
    this.#scene.background = new THREE.Color(COLORS.backdrop);
    this.#scene.add(sky, sun, this.#parts, this.#targetAxis, this.#dropLine, this.#trail, this.#plan);
    this.#scene.add(this.#policyArrow, this.#operatorArrow, this.#labelArrow);
  }

  draw(size: Size, orbit: Orbit, frame: Frame, atRest: boolean): ImageBitmap {
    const { scenery, poses, arrows, trail, extent } = frame;
    this.#camera.aspect = size.width / size.height;
    this.#camera.updateProjectionMatrix();
    if (scenery !== this.#scenery) this.#build(scenery);
    if (trail !== this.#trailPoints) this.#lay(trail);
    this.#dot(plannedWay(frame));
    scenery.shapes.forEach((shape, index) => this.#parts.children[index]?.matrix.copy(placement(shape, poses)));

    const tool = poses[scenery.tool ?? ""]?.position;
    const target = poses[scenery.target ?? ""]?.position;
    this.#policyArrow.point(tool, arrows.policy);
    this.#operatorArrow.point(tool, arrows.operator);
    this.#labelArrow.point(tool, arrows.label ?? null);
    this.#targetAxis.visible = this.#dropLine.visible = tool !== undefined && target !== undefined;
    if (tool && target) {
      this.#targetAxis.position.set(...target);
      this.#targetAxis.scale.z = 0.12;
      this.#dropLine.position.set(tool[0], tool[1], target[2]);
      this.#dropLine.scale.z = Math.max(1e-4, tool[2] - target[2]);
    }

    const origins = Object.values(poses).map(({ position }) => new THREE.Vector3(...position));
    if (origins.length > 0 && !this.#subject) {
      this.#subject = new THREE.Sphere().setFromPoints([new THREE.Vector3(), ...origins]);
      this.#subject.radius = Math.max(this.#subject.radius, 0.2);
    }
    this.#parts.visible = this.#subject !== undefined;
    if (this.#subject) this.#aim(extent ? sphereAround(extent) : this.#subject, orbit, extent?.anchor ?? target);
    return this.#lens.photograph(this.#scene, this.#camera, size, atRest);
  }

  #build(scenery: Scenery): void {
    for (const part of this.#parts.children as Part[]) part.material.dispose();
    this.#parts.clear();
    for (const shape of scenery.shapes) this.#parts.add(partFor(shape));
    this.#scenery = scenery;
  }

  #lay(trail: Frame["trail"]): void {
    this.#trail.geometry.dispose();
    this.#trail.geometry = new THREE.BufferGeometry().setFromPoints(trail.map((point) => new THREE.Vector3(...point)));
    this.#trail.visible = trail.length > 1;
    this.#trailPoints = trail;
  }

  #dot(way: readonly Vector3[]): void {
    this.#plan.visible = way.length > 0;
    if (!this.#plan.visible) return;
    this.#plan.geometry.dispose();
    this.#plan.geometry = new THREE.BufferGeometry().setFromPoints(way.map((point) => new THREE.Vector3(...point)));
  }

  #aim({ center, radius }: THREE.Sphere, { azimuth, elevation, zoom }: Orbit, target: Vector3 | undefined): void {
    // Zooming in closes on the target.
    const focus = center.clone().lerp(target ? new THREE.Vector3(...target) : center, Math.max(0, 1 - 1 / zoom));
    const halfView = Math.tan(THREE.MathUtils.degToRad(FIELD_OF_VIEW / 2)) * Math.min(1, this.#camera.aspect);
    const distance = (1.2 * Math.max(radius, 0.11)) / halfView / zoom;
    const level = Math.cos(elevation);
    const away = new THREE.Vector3(level * Math.sin(azimuth), -level * Math.cos(azimuth), Math.sin(elevation));
    this.#camera.position.copy(focus).addScaledVector(away, distance);
    this.#camera.lookAt(focus);
  }
}
