import type { ArmFittings } from "./arm-model.ts";

/** In metres between the fingers, and how fast that changes in metres a second. */
export const GRIPPER = { opening: 0.06, speed: 0.2 };
/** The newtons with which each finger squeezes. */
const FORCE = 6;
const FINGER = { halfWidth: 0.01, halfThickness: 0.004, belowTip: 0.008, aboveTip: 0.04 };
const PALM_HEIGHT = 0.02;

function finger(name: string, side: 1 | -1): string {
  const { halfWidth, halfThickness, belowTip, aboveTip } = FINGER;
  // At full force, the damping sets the speed. Without the inertia of a gearbox, the grip would chatter.
  return `<body name="${name}" gravcomp="1">
    <joint name="${name}" type="slide" axis="0 ${side} 0" armature="1" damping="${(2 * FORCE) / GRIPPER.speed}"/>
    <geom name="${name}" class="tool" type="box" pos="0 ${side * halfThickness} ${(aboveTip - belowTip) / 2}"
      size="${halfWidth} ${halfThickness} ${(aboveTip + belowTip) / 2}" rgba="0.93 0.7 0.25 1"/>
  </body>`;
}

/** Two coupled fingers that close along y on the tool's tip. Their joints and their servo follow the arm's. */
export const gripper: Pick<ArmFittings, "tool" | "toolLength"> & { readonly sections: string } = {
  toolLength: FINGER.aboveTip + PALM_HEIGHT,
  tool: `<geom name="palm" class="tool" type="box" pos="0 0 ${FINGER.aboveTip + PALM_HEIGHT / 2}"
      size="0.024 ${GRIPPER.opening / 2 + 2 * FINGER.halfThickness} ${PALM_HEIGHT / 2}" rgba="0.2 0.23 0.28 1"/>
    ${finger("left_finger", 1)}
    ${finger("right_finger", -1)}`,
  // Without the high impratio, MuJoCo's soft friction lets what is held creep out of the fingers.
  sections: `<option impratio="10"/>
    <equality><joint joint1="left_finger" joint2="right_finger" solref="0.01 1" solimp="0.99 0.99 0.001"/></equality>
    <actuator><position joint="left_finger" kp="6000" forcerange="${-2 * FORCE} ${2 * FORCE}"/></actuator>`,
};
