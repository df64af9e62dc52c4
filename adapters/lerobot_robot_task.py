"""What a LeRobot robot's features are in ROS topics and in a task file. It is part of lerobot_robot_bridge.py."""

from __future__ import annotations

import re
from typing import Any

Json = dict[str, Any]

JOINTS, LEADER, POSITIONS, VELOCITIES = "/joint_states", "/leader/joint_states", "/positions", "/velocities"
JOINT_STATE, ARRAY, IMAGE = "sensor_msgs/JointState", "std_msgs/Float64MultiArray", "sensor_msgs/CompressedImage"
EPISODE_S = 30
# The guessed top speed takes a joint across its range in this long.
CROSSING_S = 2.0
GRIPPER_CROSSING_S = 0.5
GUESSED_RANGE = (-100.0, 100.0)
GUESSED_VELOCITY = 0.1


def joint_name(key: str) -> str:
    return key.removesuffix(".pos")


def calibrated_ranges(robot: Any) -> dict[str, tuple[float, float]]:
    """By action key, for the motors whose bus knows their range. A robot with two arms has a bus in each."""
    arms = {"": robot, **{f"{side}_": getattr(robot, f"{side}_arm", None) for side in ("left", "right")}}
    ranges = {}
    for prefix, arm in arms.items():
        bus: Any = getattr(arm, "bus", None)
        for name, calibration in (getattr(bus, "calibration", None) or {}).items():
            motor = bus.motors[name]
            if motor.norm_mode.name != "DEGREES":
                ranges[f"{prefix}{name}.pos"] = (0.0 if motor.norm_mode.name == "RANGE_0_100" else -100.0, 100.0)
            elif hasattr(bus, "resolution"):
                half = round(
                    180 * (calibration.range_max - calibration.range_min) / (bus.resolution(motor.model) - 1), 2
                )
                ranges[f"{prefix}{name}.pos"] = (-half, half)
    return ranges


class Layout:
    def __init__(self, robot: Any, leader: Any) -> None:
        self.robot, self.has_leader = robot, leader is not None
        features = robot.observation_features
        self.state = [key for key, kind in features.items() if kind is float]
        colour = [key for key, kind in features.items() if isinstance(kind, tuple) and kind[2:] == (3,)]
        self.cameras = {key: "/" + re.sub(r"\W", "_", key, flags=re.ASCII) + "/compressed" for key in colour}
        self.positions = [key for key in robot.action_features if key.endswith(".pos") and key in self.state]
        self.velocities = [key for key in robot.action_features if not key.endswith(".pos")]
        if unmeasured := set(robot.action_features) - {*self.positions, *self.velocities}:
            raise ValueError(f"{robot} does not report {min(unmeasured)}, so a hold could not keep it where it is.")
        if leader and (self.velocities or not set(self.positions) <= set(leader.action_features)):
            raise ValueError(f"{leader} is not a leader arm with the robot's own joints. Leave out --teleop.")
        commands = {POSITIONS: self.positions, VELOCITIES: self.velocities}
        self.commands = {topic: keys for topic, keys in commands.items() if keys}

    def topics(self) -> dict[str, str]:
        joints = [JOINTS, LEADER] if self.has_leader else [JOINTS]
        kinds = ((joints, JOINT_STATE), (self.cameras.values(), IMAGE), (self.commands, ARRAY))
        return {topic: kind for topics, kind in kinds for topic in topics}

    def task(self, name: str, fps: int) -> Json:
        def joints(topic: str, keys: list[str]) -> Json:
            # A serial bus and Python's threads are less punctual than a ROS driver.
            selection = {"field": "position", "names": [*map(joint_name, keys)], "max_age": max(2, round(fps / 5))}
            return {"topic": topic, "type": JOINT_STATE, **selection}

        cameras = [{"name": topic.split("/")[1], "topic": topic, "type": IMAGE} for topic in self.cameras.values()]
        return {
            "version": 1,
            "name": name,
            "rate": fps,
            "horizon": EPISODE_S * fps,
            "observation": [joints(JOINTS, self.state)],
            **({"cameras": cameras} if cameras else {}),
            "action": [
                {"topic": topic, "type": ARRAY, "field": "data", "names": [*map(joint_name, keys)]}
                | (self.position_limits(fps) if topic == POSITIONS else self.velocity_limits())
                for topic, keys in self.commands.items()
            ],
            **({"input": joints(LEADER, self.positions) | {"leader": True}} if self.has_leader else {}),
        }

    def position_limits(self, fps: int) -> Json:
        known = calibrated_ranges(self.robot)
        low, high = zip(*(known.get(key, GUESSED_RANGE) for key in self.positions))
        crossings = [GRIPPER_CROSSING_S if "gripper" in key else CROSSING_S for key in self.positions]
        steps = [round((most - least) / (seconds * fps), 3) for least, most, seconds in zip(low, high, crossings)]
        grippers = [joint_name(key) for key in self.positions if "gripper" in key]
        limits = {"mode": "position", "min": low, "max": high, "max_step": steps, "guessed": ["limit"]}
        return limits | ({"grippers": grippers} if grippers else {})

    def velocity_limits(self) -> Json:
        is_named = all(key.endswith(".vel") for key in self.velocities)
        return {"mode": "velocity", "limit": GUESSED_VELOCITY, "guessed": ["limit"] if is_named else ["mode", "limit"]}
