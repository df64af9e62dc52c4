"""Goals for a gripper's action server."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from .basics import Json
from .console import warn
from .transports import GOAL_PATIENCE_S, SendGoal, Transport

GRIPPER_ACTION = "control_msgs/action/GripperCommand"
PARALLEL_GRIPPER_ACTION = "control_msgs/action/ParallelGripperCommand"
ACTION_TYPES = (GRIPPER_ACTION, PARALLEL_GRIPPER_ACTION, "control_msgs/GripperCommandAction")
# Of the gripper's range. A new goal restarts its motion, so one is sent only for a real change.
LEAST_CHANGE = 0.02


def ros1_goals(transport: Transport, name: str) -> SendGoal:
    """ROS 1 takes goals on a topic, and its answers are not read."""
    publish = transport.advertise(name + "/goal", "control_msgs/GripperCommandActionGoal")

    def send(goal: Json, answered: Callable[[str | None], None]) -> bool:
        answered(None)
        return publish({"goal": goal})

    return send


class GripperGoals:
    def __init__(self, entry: Json, component: Json, transport: Transport, refuse: Callable[[str], None]) -> None:
        self.name: str = entry["topic"]
        self.kind = PARALLEL_GRIPPER_ACTION if entry["type"] == PARALLEL_GRIPPER_ACTION else GRIPPER_ACTION
        self.least_change = LEAST_CHANGE * (component["max"] - component["min"])
        self.refuse = refuse
        is_ros1 = transport.ros == 1
        self.send = ros1_goals(transport, self.name) if is_ros1 else transport.gripper_action(self.name, self.kind)
        self.last = math.inf
        # Since when a goal has been offered without an answer.
        self.waiting_since = math.inf
        self.has_warned = False

    def forget(self) -> None:
        """A reset may have moved the gripper."""
        self.last = math.inf

    def offer(self, value: float, goal: Json) -> None:
        """One that is dropped still differs from the last, so the next tick offers it again."""
        if time.monotonic() - self.waiting_since > GOAL_PATIENCE_S and not self.has_warned:
            # Through a bridge a slow gripper looks the same, so this is no reason to hold.
            self.has_warned = True
            warn(
                f"The gripper action {self.name} has not answered its goal, which may have been rejected or lost. "
                f"Check that its controller is active, and that `ros2 action list -t` gives it the type {self.kind}."
            )
        if abs(value - self.last) >= self.least_change:
            self.waiting_since = min(self.waiting_since, time.monotonic())
            before, self.last = self.last, value
            if not self.send(goal, self.answered):
                self.last = before

    def answered(self, rejection: str | None) -> None:
        self.waiting_since, self.has_warned = math.inf, False
        if rejection is not None:
            self.forget()
            self.refuse(f"The gripper action {self.name} did not take its goal: {rejection.rstrip('.')}.")
