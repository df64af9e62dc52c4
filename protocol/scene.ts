export type Vector3 = readonly [x: number, y: number, z: number];
export type Quaternion = readonly [x: number, y: number, z: number, w: number];

/** In metres, with z up. */
export type Pose = { readonly position: Vector3; readonly orientation: Quaternion };

/** A rigid shape fixed in a frame, as a ROS Marker gives it: `size` is the full extent, and a cylinder lies along z. */
export type Shape = Pose & {
  readonly name: string;
  readonly frame: string;
  readonly kind: "box" | "sphere" | "cylinder";
  readonly size: Vector3;
  readonly color: readonly [red: number, green: number, blue: number, alpha: number];
  /** If set, `size` scales this mesh. A replay leaves out the file, in base64, which the live scene has brought. */
  readonly mesh?: { readonly name: string; readonly stl?: string };
};

/** Where each frame is in the world. A frame that is not listed is the world itself. */
export type Poses = Readonly<Record<string, Pose>>;
