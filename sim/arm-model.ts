import type { Vector3 } from "../protocol/scene.ts";

export const JOINTS = ["base", "shoulder", "elbow", "forearm_roll", "wrist_pitch", "tool_roll"] as const;

const SHOULDER_HEIGHT = 0.2;
const UPPER_ARM = 0.32;
const FOREARM = 0.3;
const WRIST_TO_FLANGE = 0.11;

/** The Cartesian spring and damper between the tool and its set point, in N/m and N s/m. */
export const STIFFNESS = 1500;
export const DAMPING = 120;

export type Reach = { readonly min: Vector3; readonly max: Vector3 };

export type ArmFittings = {
  /** MJCF of what stands on the table. */
  readonly props: string;
  /** MJCF geoms of the tool, in a frame at its tip whose z points up to the flange. */
  readonly tool: string;
  readonly toolLength: number;
  /** More top-level MJCF. Free bodies belong here, so that their joints come after the arm's. */
  readonly sections?: string;
  /** The box that the tool's tip stays in, if it is not the usual one. */
  readonly reach?: Reach;
  /** A second arm, with the same reach from its own base. Neither may then have a gripper. */
  readonly partner?: { readonly base: Vector3; readonly tool: string };
};

const axes = ["1 0 0", "0 1 0", "0 0 1"];

const pedestal = (prefix: string, [x, y]: Vector3): string =>
  `<geom name="${prefix}pedestal" class="hub" fromto="${x} ${y} 0 ${x} ${y} 0.06" size="0.075"/>`;

/** Six joints. The servos act on the tool's pose, so the arm gives way in Cartesian space. */
function arm(prefix: string, [x, y]: Vector3, tool: string, toolLength: number): string {
  return `<worldbody>
    <body name="${prefix}turret" pos="${x} ${y} 0.06" gravcomp="1">
      <joint name="${prefix}base" axis="0 0 1" range="-2.9 2.9"/>
      <geom name="${prefix}turret" type="cylinder" fromto="0 0 0 0 0 0.12" size="0.052"/>
      <body name="${prefix}upper_arm" pos="0 0 ${SHOULDER_HEIGHT - 0.06}" gravcomp="1">
        <joint name="${prefix}shoulder" axis="0 1 0" range="-1.8 1.8"/>
        <geom name="${prefix}shoulder" class="hub" fromto="0 -0.06 0 0 0.06 0" size="0.052"/>
        <geom name="${prefix}upper_arm" type="cylinder" fromto="0 0 0 0 0 ${UPPER_ARM}" size="0.036"/>
        <body name="${prefix}forearm" pos="0 0 ${UPPER_ARM}" gravcomp="1">
          <joint name="${prefix}elbow" axis="0 1 0" range="0.1 2.7"/>
          <geom name="${prefix}elbow" class="hub" fromto="0 -0.048 0 0 0.048 0" size="0.043"/>
          <geom name="${prefix}forearm" type="cylinder" fromto="0 0 0 0 0 0.18" size="0.03"/>
          <body name="${prefix}wrist" pos="0 0 0.18" gravcomp="1">
            <joint name="${prefix}forearm_roll" axis="0 0 1" range="-2.9 2.9"/>
            <geom name="${prefix}collar" class="hub" fromto="0 0 0 0 0 0.015" size="0.032"/>
            <geom name="${prefix}wrist" type="cylinder" fromto="0 0 0 0 0 ${FOREARM - 0.18}" size="0.025"/>
            <body name="${prefix}hand" pos="0 0 ${FOREARM - 0.18}" gravcomp="1">
              <joint name="${prefix}wrist_pitch" axis="0 1 0" range="-2 2"/>
              <geom name="${prefix}knuckle" class="hub" fromto="0 -0.034 0 0 0.034 0" size="0.031"/>
              <geom name="${prefix}hand" type="cylinder" fromto="0 0 0 0 0 0.08" size="0.022"/>
              <body name="${prefix}flange" pos="0 0 ${WRIST_TO_FLANGE}" gravcomp="1">
                <joint name="${prefix}tool_roll" axis="0 0 1" range="-2.9 2.9"/>
                <geom name="${prefix}flange" class="hub" fromto="0 0 -0.03 0 0 0" size="0.024"/>
                <body name="${prefix}tool" pos="0 0 ${toolLength}" quat="0 0 1 0" gravcomp="1">
                  <site name="${prefix}tool"/>
                  ${tool}
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    ${axes.map((axis) => `<position site="${prefix}tool" refsite="origin" gear="${axis} 0 0 0" kp="${STIFFNESS}" kv="${DAMPING}"/>`).join("")}
    ${axes.map((axis) => `<position site="${prefix}tool" refsite="origin" gear="0 0 0 ${axis}" kp="80" kv="4"/>`).join("")}
  </actuator>
  <sensor>
    <framepos objtype="site" objname="${prefix}tool"/>
    <framelinvel objtype="site" objname="${prefix}tool"/>
    <force site="${prefix}tool"/>
    <torque site="${prefix}tool"/>
  </sensor>`;
}

/** An arm on a table, or two. */
export function armModel({ props, tool, toolLength, partner, sections = "" }: ArmFittings): string {
  return `
<mujoco model="reins-arm">
  <compiler angle="radian"/>
  <option timestep="0.005" integrator="implicitfast" cone="elliptic"/>
  <default>
    <joint armature="0.03" damping="0.05"/>
    <geom contype="0" conaffinity="0" density="450" rgba="0.88 0.9 0.93 1" friction="0.4" solref="0.015 1" solimp="0.1 0.98 0.0003"/>
    <default class="hub"><geom type="cylinder" rgba="0.2 0.23 0.28 1"/></default>
    <default class="fixture"><geom type="box" conaffinity="1"/></default>
    <default class="tool"><geom contype="1"/></default>
    <default class="loose"><geom type="box" contype="1" conaffinity="1" friction="0.9" priority="1" solref="0.01 1" solimp="0.95 0.99 0.001"/></default>
  </default>
  <worldbody>
    <site name="origin"/>
    <geom name="table" class="fixture" pos="0.3 0 -0.015" size="0.5 0.4 0.015" rgba="0.33 0.37 0.43 1"/>
    ${pedestal("", [0, 0, 0])}${partner ? pedestal("partner_", partner.base) : ""}
    ${props}
  </worldbody>
  ${arm("", [0, 0, 0], tool, toolLength)}
  ${partner ? arm("partner_", partner.base, partner.tool, toolLength) : ""}
  ${sections}
</mujoco>`;
}

/** The elbow-up joint angles that point the tool straight down with its tip at `tip`. */
export function jointsFor([x, y, z]: Vector3, toolLength: number): number[] {
  const reach = Math.hypot(x, y);
  const rise = z + toolLength + WRIST_TO_FLANGE - SHOULDER_HEIGHT;
  const elbow = Math.acos((reach ** 2 + rise ** 2 - UPPER_ARM ** 2 - FOREARM ** 2) / (2 * UPPER_ARM * FOREARM));
  const shoulder =
    Math.atan2(reach, rise) - Math.atan2(FOREARM * Math.sin(elbow), UPPER_ARM + FOREARM * Math.cos(elbow));
  const base = Math.atan2(y, x);
  return [base, shoulder, elbow, 0, Math.PI - shoulder - elbow, base];
}
