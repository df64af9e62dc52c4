"""A robot as the task describes it: vectors in and out, services, and signals that end an episode."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from functools import partial

from .basics import Command, Json, RunnerError, short_type, size_of
from .cameras import Camera
from .messages import command_message
from .sensors import Condition, Sensor
from .transports import Transport

SIGNALS = ("discard", "failure", "success", "reset")
ACTION_TYPES = ("control_msgs/action/GripperCommand", "control_msgs/GripperCommandAction")
TRIGGER = "std_srvs/Trigger"
# Of the gripper's range. A new goal restarts its motion, so one is sent only for a real change.
LEAST_GOAL_CHANGE = 0.02
LINK_LOST = "The link to the robot was lost."


class Robot:
    def __init__(self, setup: Json, transport: Transport) -> None:
        self.task: Json = setup["task"]
        self.components: list[Json] = setup["action"]
        self.transport = transport
        self.raised: set[str] = set()
        # Kept until it is cleared, so that a condition that is over by the next look still counts.
        self.tripped: str | None = None
        self.levels: dict[str, bool] = {}
        self.last_goals: dict[str, float] = {}
        # The link that the last command went out on, by when it opened.
        self.commanded_on: float | None = None
        self.sensors: list[Sensor] = []
        self.receivers: dict[str, list[Callable[[Json], None]]] = {}
        self.subscriptions: dict[str, tuple[str, bool]] = {}
        # Messages come in on other threads, and an observation must not mix two of one topic.
        self.lock = threading.Lock()

        rate = self.task["rate"]
        self.observed = [self.sense(Sensor(source, rate)) for source in self.task["observation"]]
        self.measuring = [self.sense(Sensor(source, rate)) if source else None for source in setup["measured"]]
        box = self.task.get("workspace")
        self.box_position = self.sense(Sensor(box["position"], rate)) if box else None
        self.conditions = [Condition(entry, rate) for entry in self.task.get("hold_when", [])]
        for condition in self.conditions:
            self.sense(condition.sensor, required=not condition.is_optional)
            self.receivers[condition.entry["topic"]].append(partial(self.note_condition, condition))
        for name in SIGNALS:
            if "topic" in self.task.get(name, {}):
                self.follow(self.task[name]["topic"], "std_msgs/Bool", False, partial(self.note_signal, name))
        transport.on_lost = self.forget_measurements
        for topic, (kind, latched) in self.subscriptions.items():
            transport.subscribe(topic, kind, latched, partial(self.deliver, topic))
        self.cameras = {
            entry["name"]: Camera(entry, rate) for entry in self.task.get("cameras", []) if entry.get("learn", True)
        }
        for camera in self.cameras.values():
            transport.subscribe(camera.entry["topic"], short_type(camera.entry["type"]), False, camera.receive)
        self.senders = [self.sender(entry) for entry in self.task["action"]]

    def follow(self, topic: str, kind: str, latched: bool, receive: Callable[[Json], None]) -> None:
        self.receivers.setdefault(topic, []).append(receive)
        self.subscriptions[topic] = (short_type(kind), latched or self.subscriptions.get(topic, ("", False))[1])

    def sense(self, sensor: Sensor, required: bool = True) -> Sensor:
        for topic in sensor.topics:
            latched = sensor.max_age_s == math.inf or topic != sensor.source["topic"]
            self.follow(topic, sensor.source["type"], latched, partial(sensor.receive, topic))
        if required:
            self.sensors.append(sensor)
        return sensor

    def deliver(self, topic: str, message: Json) -> None:
        with self.lock:
            for receiver in self.receivers[topic]:
                receiver(message)

    def forget_measurements(self) -> None:
        """A stop topic keeps its last value, since it may never be published again."""
        with self.lock:
            for sensor in self.sensors:
                sensor.forget()

    def note_signal(self, name: str, message: Json) -> None:
        if message.get("data") and not self.levels.get(name):
            self.raised.add(name)
        self.levels[name] = bool(message.get("data"))

    def note_condition(self, condition: Condition, _: Json) -> None:
        self.tripped = self.tripped or condition.cause()

    def sender(self, entry: Json) -> Callable[[Json], bool]:
        if entry["type"] not in ACTION_TYPES:
            return self.transport.advertise(entry["topic"], short_type(entry["type"]))
        if self.transport.ros != 1:
            return self.transport.gripper_action(entry["topic"])
        publish = self.transport.advertise(entry["topic"] + "/goal", "control_msgs/GripperCommandActionGoal")
        return lambda goal: publish({"goal": goal})

    def obstacle(self) -> str | None:
        """Why it must not even be reset."""
        if self.transport.opened_at is None:
            return LINK_LOST
        return self.tripped or next(filter(None, (condition.cause() for condition in self.conditions)), None)

    def problem(self, since: float = -math.inf) -> str | None:
        """Why it must not be driven."""
        unusable = next((sensor.source["topic"] for sensor in self.sensors if not sensor.is_usable(since)), None)
        for camera in self.cameras.values():
            unusable = unusable or (None if camera.is_usable(since) else camera.entry["topic"])
        return self.obstacle() or (unusable and f"{unusable} is silent, stale or without the task's finite values.")

    def read(self) -> tuple[list[float], list[float]]:
        """The observation, and the position that the workspace box bounds."""
        with self.lock:
            if problem := self.problem():
                raise RunnerError(problem)
            observation = [value for sensor in self.observed for value in sensor.values]
            return observation, list(self.box_position.values) if self.box_position else []

    def measured(self) -> Command:
        with self.lock:
            return [sensor.values[0] if sensor and sensor.is_usable() else None for sensor in self.measuring]

    def signal(self) -> str | None:
        return next((name for name in SIGNALS if name in self.raised), None)

    def send(self, command: Command) -> None:
        self.commanded_on = self.transport.opened_at
        self.publish(command, with_goals=True)

    def send_hold(self, holding: Command) -> None:
        """A goal would start a gripper's motion."""
        self.publish(holding, with_goals=False)

    def publish(self, command: Command, with_goals: bool) -> None:
        end = 0
        for entry, send in zip(self.task["action"], self.senders):
            start, end = end, end + size_of(entry)
            values = [value for value in command[start:end] if value is not None]
            is_goal = entry["type"] in ACTION_TYPES
            if len(values) < size_of(entry) or (is_goal and not with_goals):
                continue
            least = LEAST_GOAL_CHANGE * (self.components[start]["max"] - self.components[start]["min"])
            if is_goal and abs(values[0] - self.last_goals.get(entry["topic"], math.inf)) < least:
                continue
            if send(command_message(entry, values, 1 / self.task["rate"], self.transport.ros)) and is_goal:
                self.last_goals[entry["topic"]] = values[0]

    def call(self, role: str, call: Json) -> None:
        kind = short_type(call.get("type", TRIGGER))
        try:
            answer = self.transport.call(call["service"], kind, call.get("args", {}))
        except Exception as error:
            raise RunnerError(f"The {role} service {call['service']} failed: {error}.") from error
        if not answer.get("success", answer.get("ok", kind != TRIGGER)):
            raise RunnerError(f"The {role} service {call['service']} failed: {answer.get('message')}.")

    def await_observation(self, patience_s: float) -> None:
        """Waits until every part of the observation is newer than this call."""
        since = time.monotonic()
        while problem := self.problem(since):
            if self.obstacle() or time.monotonic() > since + patience_s:
                raise RunnerError(problem)
            time.sleep(0.002)
