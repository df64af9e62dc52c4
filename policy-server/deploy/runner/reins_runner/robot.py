"""A robot as the task describes it: vectors in and out, services, and signals that end an episode."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from functools import partial

from .basics import Command, Json, RunnerError, short_type
from .cameras import Camera
from .pose_target import POSE_SIZE, measured_pose, moves_pose, pose_from
from .publishers import Publishers
from .sensors import Condition, Sensor
from .transports import Subscription, Transport

SIGNALS = ("discard", "failure", "success", "timeout", "reset")
TRIGGER = "std_srvs/Trigger"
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
        # The link that the last command went out on, by when it opened.
        self.commanded_on: float | None = None
        self.sensors: list[Sensor] = []
        self.receivers: dict[str, list[Callable[[Json], None]]] = {}
        self.subscriptions: dict[str, Subscription] = {}
        # Messages come in on other threads, and an observation must not mix two of one topic.
        self.lock = threading.Lock()

        rate = self.task["rate"]
        self.observed = [self.sense(Sensor(source, rate)) for source in self.task["observation"]]
        self.measuring = [self.sense(Sensor(source, rate)) if source else None for source in setup["measured"]]
        self.poses = [
            self.sense(Sensor(measured_pose(entry), rate)) for entry in self.task["action"] if moves_pose(entry)
        ]
        box = self.task.get("workspace")
        self.box_position = self.sense(Sensor(box["position"], rate)) if box else None
        self.conditions = [Condition(entry, rate) for entry in self.task.get("hold_when", [])]
        for condition in self.conditions:
            self.sense(condition.sensor, required=not condition.is_optional)
            note, source = partial(self.note_condition, condition), condition.sensor.source
            self.follow(source["topic"], source["type"], note, is_event=condition.is_optional)
        for name in SIGNALS:
            if "topic" in self.task.get(name, {}):
                self.follow(self.task[name]["topic"], "std_msgs/Bool", partial(self.note_signal, name), is_event=True)
        transport.on_lost = self.forget_measurements
        for subscription in self.subscriptions.values():
            transport.subscribe(subscription)
        self.cameras = {
            entry["name"]: Camera(entry, rate) for entry in self.task.get("cameras", []) if entry.get("learn", True)
        }
        for camera in self.cameras.values():
            transport.subscribe(Subscription(camera.entry["topic"], short_type(camera.entry["type"]), camera.receive))
        self.publishers = Publishers(self.task, self.components, transport, refuse=self.trip)

    def follow(
        self, topic: str, kind: str, receive: Callable[[Json], None], latched: bool = False, is_event: bool = False
    ) -> None:
        self.receivers.setdefault(topic, []).append(receive)
        deliver, lacks_latched = partial(self.deliver, topic), partial(self.lacks_latched, topic)
        known = self.subscriptions.get(
            topic, Subscription(topic, short_type(kind), deliver, lacks_latched=lacks_latched)
        )
        self.subscriptions[topic] = known._replace(
            latched=known.latched or latched, is_event=known.is_event or is_event
        )

    def sense(self, sensor: Sensor, required: bool = True) -> Sensor:
        for topic in sensor.topics:
            latched = sensor.max_age_s == math.inf or topic != sensor.source["topic"]
            self.follow(topic, sensor.source["type"], partial(sensor.receive, topic), latched=latched)
        if required:
            self.sensors.append(sensor)
        return sensor

    def lacks_latched(self, topic: str) -> bool:
        is_lacking = any(topic in sensor.topics and not sensor.is_complete() for sensor in self.sensors)
        return is_lacking and self.subscriptions[topic].latched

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
        self.trip(condition.cause())

    def trip(self, cause: str | None) -> None:
        self.tripped = self.tripped or cause

    def obstacle(self) -> str | None:
        """Why it must not even be reset."""
        if self.transport.opened_at is None:
            return LINK_LOST
        return self.tripped or next(filter(None, (condition.cause() for condition in self.conditions)), None)

    def problem(self, since: float = -math.inf) -> str | None:
        """Why it must not be driven."""
        unusable = next((sensor.source["topic"] for sensor in self.sensors if not sensor.is_usable(since)), None)
        for pose in self.poses:
            unusable = unusable or (None if pose_from(list(pose.values)) else pose.source["topic"])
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
        """Each action component, and then each pose that is moved."""
        with self.lock:
            values = [sensor.values[0] if sensor and sensor.is_usable() else None for sensor in self.measuring]
            for pose in self.poses:
                values += pose.values if pose.is_usable() else [None] * POSE_SIZE
            return values

    def tare(self) -> None:
        with self.lock:
            for sensor in self.sensors:
                sensor.begin_episode()

    def signal(self) -> str | None:
        return next((name for name in SIGNALS if name in self.raised), None)

    def send(self, command: Command) -> None:
        self.commanded_on = self.transport.opened_at
        self.publishers.send(command, is_hold=False)

    def send_hold(self, holding: Command) -> None:
        self.publishers.send(holding, is_hold=True)

    def call(self, role: str, call: Json) -> None:
        kind = short_type(call.get("type", TRIGGER))
        try:
            answer = self.transport.call(call["service"], kind, call.get("args", {}))
        except Exception as error:
            raise RunnerError(f"The {role} service {call['service']} failed: {error}.") from error
        if not answer.get("success", answer.get("ok", kind != TRIGGER)):
            raise RunnerError(f"The {role} service {call['service']} failed: {answer.get('message')}.")

    def catch_up(self, patience_s: float) -> None:
        """A reset goes by another socket, so a pose from before it could still be on its way, in either direction."""
        has_caught_up, deadline = self.transport.catch_up(), time.monotonic() + patience_s
        while not has_caught_up():
            if self.transport.opened_at is None:
                raise RunnerError(LINK_LOST)
            if time.monotonic() > deadline:
                raise RunnerError("The bridge does not answer.")
            time.sleep(0.002)

    def await_observation(self, patience_s: float) -> None:
        """Waits until every part of the observation is newer than this call."""
        if self.publishers.clock:
            self.publishers.clock.wait()
        since = time.monotonic()
        while problem := self.problem(since):
            if self.obstacle() or time.monotonic() > since + patience_s:
                raise RunnerError(problem)
            time.sleep(0.002)
