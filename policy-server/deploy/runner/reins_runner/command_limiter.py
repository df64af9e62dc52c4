"""The task's limits, and what holding means for each mode."""

from __future__ import annotations

import math
from typing import NamedTuple

from .basics import Command, Json, clamp, per_component, size_of
from .pose_target import LEASH_TICKS, POSE_SIZE, PoseTarget, moves_pose, pose_from

JOG_SECONDS = 4


class Integrator(NamedTuple):
    low: float
    high: float
    seconds: float
    leash: float


class CommandLimiter:
    def __init__(self, task: Json, components: list[Json]) -> None:
        self.rate: float = task["rate"]
        self.components = components
        self.box: Json = task.get("workspace", {"min": [], "max": []})
        self.box_axes: list[int] = self.box.get("axes", list(range(len(self.box["min"]))))
        places = [(entry, index) for entry in task["action"] for index in range(size_of(entry))]
        self.shares_message = ["grippers" in entry for entry, _ in places]
        self.integrators = [self.integrator(at, entry, index) for at, (entry, index) in enumerate(places)]
        # The components that are sent as places to be at.
        self.positions = [
            at for at, part in enumerate(components) if part["mode"] == "position" or self.integrators[at]
        ]
        # By where their seven values begin, after the components', in what is measured and sent.
        self.poses: dict[int, PoseTarget] = {}
        for at, (entry, index) in enumerate(places):
            if index == 0 and moves_pose(entry):
                self.poses[len(components) + POSE_SIZE * len(self.poses)] = PoseTarget(task, entry, at, components)
        self.latches_positions = bool(self.positions or self.poses)
        self.last: Command = [None] * len(components)
        self.targets: Command = [None] * len(components)

    def integrator(self, at: int, entry: Json, index: int) -> Integrator | None:
        component = self.components[at]
        if "target" not in entry or component["mode"] == "gripper" or moves_pose(entry):
            return None
        low, high = (per_component(entry["target"][end], index) for end in ("min", "max"))
        if at in self.box_axes:
            coordinate = self.box_axes.index(at)
            low, high = max(low, self.box["min"][coordinate]), min(high, self.box["max"][coordinate])
        seconds = 1 / self.rate if component["mode"] == "velocity" else 1
        return Integrator(low, high, seconds, LEASH_TICKS * seconds * max(-component["min"], component["max"]))

    def hold(self, measured: Command) -> Command:
        """What goes into the messages. A position or a target latches where it is measured; a gripper stays."""
        for at, (component, here) in enumerate(zip(self.components, measured)):
            if component["mode"] == "gripper":
                if self.last[at] is None and self.shares_message[at]:
                    self.last[at] = here
            elif component["mode"] != "position":
                self.last[at] = 0.0
            elif here is not None:
                self.last[at] = here
            if self.integrators[at] and here is not None:
                self.targets[at] = here
        for at, pose in self.poses.items():
            pose.latch(pose_from(measured[at : at + POSE_SIZE]))
        return self.with_poses(
            [target if moved else last for moved, target, last in zip(self.integrators, self.targets, self.last)]
        )

    def with_poses(self, values: Command) -> Command:
        return values + [value for pose in self.poses.values() for value in pose.values()]

    def has_positions(self, values: Command) -> bool:
        has_poses = all(pose_from(values[at : at + POSE_SIZE]) for at in self.poses)
        return has_poses and all(values[at] is not None for at in self.positions)

    def without_grippers(self, values: Command) -> Command:
        """A gripper that shares its message with the arm cannot be left out."""
        alone = [part["mode"] == "gripper" and not shares for part, shares in zip(self.components, self.shares_message)]
        return [None if is_alone else value for is_alone, value in zip(alone, values)] + values[len(alone) :]

    def forget_positions(self) -> None:
        """Once the robot has been moved by other means, holding at the last command would move it back."""
        self.last = [None if part["mode"] == "position" else last for part, last in zip(self.components, self.last)]
        self.targets = [None] * len(self.components)
        for pose in self.poses.values():
            pose.pose = None

    def forget_grippers(self) -> None:
        """A reset may have moved the gripper, and repeating its last command would move it back unasked."""
        self.last = [None if part["mode"] == "gripper" else last for part, last in zip(self.components, self.last)]

    def limit(self, wish: Command, position: list[float], speed: float = 1) -> Command:
        """Applies speed, range, rate of change and the workspace box, in that order."""
        slowed = self.slowed(wish, speed) if speed < 1 else wish
        command = [None if value is None else self.bounded(at, value, speed) for at, value in enumerate(slowed)]
        for coordinate, here in enumerate(position):
            at = self.box_axes[coordinate]
            low, high = min(self.box["min"][coordinate], here), max(self.box["max"][coordinate], here)
            if (mode := self.components[at]["mode"]) != "position":
                scale = self.rate if mode == "velocity" else 1
                low, high = (low - here) * scale, (high - here) * scale
            if (value := command[at]) is not None:
                command[at] = clamp(value, low, high)
        self.last = list(command)
        return command

    def bounded(self, at: int, value: float, speed: float) -> float:
        component, last = self.components[at], self.last[at]
        low, high, step = component["min"], component["max"], component["maxStep"]
        if component["mode"] == "position" and speed < 1:
            step = speed * (step or (high - low) / (JOG_SECONDS * self.rate))
        # A joint found outside its range may stay there: pulling it in would be motion that nobody asked for.
        if last is not None and (component["mode"] == "position" or self.shares_message[at]):
            low, high = min(low, last), max(high, last)
        value = clamp(value, low, high)
        return value if step is None or last is None else clamp(value, last - step, last + step)

    def slowed(self, wish: Command, speed: float) -> Command:
        shares = {
            at: value / (component["max" if value > 0 else "min"] or math.inf)
            for at, (value, component) in enumerate(zip(wish, self.components))
            if value is not None and component["mode"] in ("velocity", "delta")
        }
        factor = speed / max([speed, *shares.values()])
        return [value * factor if value is not None and at in shares else value for at, value in enumerate(wish)]

    def outgoing(self, command: Command, measured: Command) -> Command:
        """What goes into the messages for a command. Call it once for each."""
        values = list(command)
        for at, integrator in enumerate(self.integrators):
            if integrator and (before := self.targets[at]) is not None:
                here = before if (sensed := measured[at]) is None else sensed
                low, high = max(integrator.low, here - integrator.leash), min(integrator.high, here + integrator.leash)
                moved = before + (command[at] or 0) * integrator.seconds
                self.targets[at] = clamp(moved, min(low, before), max(high, before))
            if integrator:
                values[at] = self.targets[at]
        for at, pose in self.poses.items():
            pose.advance(command, pose_from(measured[at : at + POSE_SIZE]))
        return self.with_poses(values)
