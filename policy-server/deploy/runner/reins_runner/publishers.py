"""Turns a command into the messages and goals of the task's actions."""

from __future__ import annotations

from collections.abc import Callable

from .basics import Command, Json, RunnerError, short_type, size_of
from .gripper_goals import ACTION_TYPES, GripperGoals
from .messages import command_message, needs_stamp
from .pose_target import POSE_SIZE, moves_pose, pose_fields
from .rivals import Rivals
from .ros_clock import RosClock
from .transports import Subscription, Transport


class CommandTopic:
    def __init__(self, entry: Json, transport: Transport) -> None:
        topic, kind = entry["topic"], short_type(entry["type"])
        self.publish = transport.advertise(topic, kind)
        self.rivals = Rivals(topic)
        transport.subscribe(Subscription(topic, kind, self.rivals.hear, is_echo=True))

    def send(self, message: Json) -> None:
        self.rivals.note_sent(message)
        self.publish(message)


class Publishers:
    def __init__(self, task: Json, components: list[Json], transport: Transport, refuse: Callable[[str], None]) -> None:
        """`refuse` is called, on another thread, with the reason when the robot rejects a goal."""
        self.tick_s: float = 1 / task["rate"]
        self.ros = transport.ros
        needs_clock = not transport.follows_clock and any(map(needs_stamp, task["action"]))
        self.clock = RosClock(transport) if needs_clock else None
        self.topics: dict[str, CommandTopic] = {}
        self.goals: dict[str, GripperGoals] = {}
        self.parts: list[tuple[Json, slice]] = []
        end, poses_end = 0, len(components)
        for entry in task["action"]:
            start, end = end, end + size_of(entry)
            if moves_pose(entry):
                whole_pose = {**entry, "fields": pose_fields(entry["type"])}
                self.parts.append((whole_pose, slice(poses_end, poses_end + POSE_SIZE)))
                poses_end += POSE_SIZE
            else:
                self.parts.append((entry, slice(start, end)))
            if entry["type"] in ACTION_TYPES:
                self.goals[entry["topic"]] = GripperGoals(entry, components[start], transport, refuse)
            elif entry["topic"] not in self.topics:
                self.topics[entry["topic"]] = CommandTopic(entry, transport)

    def send(self, command: Command, is_hold: bool) -> None:
        """An entry is left out unless it has all of its values."""
        now = self.clock.now() if self.clock else None
        for entry, part in self.parts:
            values = [value for value in command[part] if value is not None]
            if len(values) < size_of(entry):
                continue
            message = command_message(entry, values, self.tick_s, self.ros, now)
            if entry["type"] in ACTION_TYPES:
                # A goal would start a gripper's motion.
                if not is_hold:
                    self.goals[entry["topic"]].offer(values[0], message)
                continue
            try:
                self.topics[entry["topic"]].send(message)
            except RunnerError:
                # A message that ROS refuses has moved nothing, and the others must still hold.
                if not is_hold:
                    raise

    def forget_goals(self) -> None:
        for goals in self.goals.values():
            goals.forget()
