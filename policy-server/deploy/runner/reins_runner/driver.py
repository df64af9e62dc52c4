"""The one thread that commands the robot: alone with its own policy, or for a station whose commands expire."""

from __future__ import annotations

import math
import queue
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from threading import Event, Lock, Thread
from typing import Protocol

from .basics import Command, Json, RunnerError
from .commander import Commander
from .policies import Versions
from .robot import LINK_LOST, Robot

OBSERVATION_TIMEOUT_S = 5.0
# A command is good for this long at most, which leaves half a tick to hold within three.
EXPIRY_TICKS = 2.5
LONGEST_WAIT_S = 0.01


class Station(Protocol):
    def send(self, message: Json) -> None: ...


class Driver:
    def __init__(self, robot: Robot, versions: Versions, outcomes: list[str], attended: bool) -> None:
        """Unless it is `attended` by a socket, nobody could start it again, so a hold ends it."""
        self.robot = robot
        self.versions = versions
        self.outcomes = outcomes
        self.attended = attended
        self.commander = Commander(robot.task, robot.components)
        self.tick_s: float = 1 / robot.task["rate"]
        # Other threads put work here, and touch nothing else.
        self.inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self.mode = "held"
        self.cause: str | None = None
        self.station: Station | None = None
        self.in_episode = False
        # Whether a command has gone out since the last hold: a position is latched only once.
        self.moving = False
        self.expires = math.inf
        self.due = math.inf
        self.steps = 0
        self.preparing: Future[None] | None = None
        self.called_off = Event()
        self.services = Lock()
        self.started = False

    def state(self) -> Json:
        return {"mode": self.mode, "cause": self.cause, **self.versions.state()}

    def loop(self, episodes: float) -> None:
        while len(self.outcomes) < episodes:
            wait_s = min(LONGEST_WAIT_S, self.tick_s / 10, min(self.due, self.expires) - time.monotonic())
            try:
                with suppress(queue.Empty):
                    self.inbox.get(timeout=max(0, wait_s))()
                self.supervise(episodes)
            except RunnerError as error:
                self.trip(str(error))
                if not self.attended or str(error) == LINK_LOST:
                    raise

    def supervise(self, episodes: float) -> None:
        if not self.robot.transport.is_connected():
            raise RunnerError(LINK_LOST)
        if self.moving and (problem := self.robot.problem()):
            raise RunnerError(problem)
        if time.monotonic() >= self.expires:
            raise RunnerError("The station's commands stopped coming.")
        if self.preparing and self.preparing.done():
            prepared, self.preparing = self.preparing, None
            prepared.result()
            self.begin_episode(after_reset="service" in self.robot.task.get("reset", {}))
            self.due = time.monotonic()
        if time.monotonic() >= self.due:
            self.tick(episodes)
        if not self.in_episode:
            self.versions.swap()

    def run_alone(self) -> None:
        self.versions.require()
        if self.mode != "alone":
            self.stop(None)
            self.mode, self.robot.tripped = "alone", None
            self.prepare()

    def prepare(self) -> None:
        """Resets in the background, since stations must be heard meanwhile."""
        prepared: Future[None] = Future()
        self.preparing, self.called_off = prepared, Event()
        called_off, task = self.called_off, self.robot.task

        def call(role: str, service: Json) -> None:
            if obstacle := "It was called off." if called_off.is_set() else self.robot.obstacle():
                raise RunnerError(obstacle)
            self.robot.call(role, service)

        def work() -> None:
            try:
                with self.services:
                    was_started, self.started = self.started, True
                    for service in [] if was_started else task.get("on_start", []):
                        call("start", service)
                    if "service" in task.get("reset", {}):
                        call("reset", task["reset"])
                self.robot.raised.clear()
                self.robot.await_observation(OBSERVATION_TIMEOUT_S)
                prepared.set_result(None)
            except RunnerError as error:
                prepared.set_exception(error)

        Thread(target=work, daemon=True).start()

    def begin_episode(self, after_reset: bool) -> None:
        if after_reset:
            self.commander.forget_grippers()
            self.robot.last_goals.clear()
        # Limits on the rate of change count from where the robot is now.
        self.commander.hold(self.robot.measured())
        self.versions.swap()
        self.in_episode, self.steps = True, 0

    def tick(self, episodes: float) -> None:
        outcome = self.robot.signal() or ("timeout" if self.steps >= self.robot.task["horizon"] else None)
        if not outcome:
            # Missed beats are not made up for: that would be a burst of commands.
            self.due = max(self.due + self.tick_s, time.monotonic() + self.tick_s / 2)
            self.step(speed=1)
            return
        self.outcomes.append(outcome)
        self.hold()
        self.in_episode, self.due = False, math.inf
        if len(self.outcomes) >= episodes:
            return
        if "service" not in self.robot.task.get("reset", {}):
            if self.attended:
                self.stop("Reset the scene by hand, then start.")
                return
            input("Reset the scene, then press Enter. ")
        self.prepare()

    def step(self, speed: float) -> Json:
        policy = self.versions.require()
        observation, _ = self.robot.read()
        proposal = policy.act(observation, [self.robot.cameras[name].pixels() for name in policy.cameras])
        self.steps += 1
        action = self.move(list(proposal), speed)
        return {"observation": observation, "proposal": proposal, "action": action, "policy": policy.name["id"]}

    def move(self, wish: Command, speed: float = 1) -> Command:
        if not all(value is None or math.isfinite(value) for value in wish):
            raise RunnerError("An action is not a finite number.")
        command = self.commander.limit(wish, self.robot.read()[1], speed)
        self.moving = True
        self.robot.send(self.commander.outgoing(command, self.robot.measured()))
        return command

    def hold(self) -> None:
        was_moving, self.moving, self.expires = self.moving, False, math.inf
        if was_moving and self.robot.transport.is_connected():
            self.robot.send(self.commander.hold(self.robot.measured()))

    def stop(self, cause: str | None, call_services: bool = True) -> None:
        self.hold()
        self.called_off.set()
        if self.station:
            self.station.send({"type": "held", "cause": cause or "It was told to do something else."})
        if call_services and self.mode == "alone":
            Thread(target=self.call_stop_services, daemon=True).start()
        self.mode, self.cause, self.station = "held", cause, None
        self.in_episode, self.preparing, self.due = False, None, math.inf

    def trip(self, cause: str) -> None:
        if self.attended:
            print(f"held: {cause}", file=sys.stderr, flush=True)
        # A station that has gone cannot call them itself.
        if self.mode == "station" and self.in_episode:
            self.started = True
            Thread(target=self.call_stop_services, daemon=True).start()
        self.stop(cause)

    def call_stop_services(self) -> None:
        with self.services:
            was_started, self.started = self.started, False
            for service in self.robot.task.get("on_stop", []) if was_started else []:
                try:
                    self.robot.call("stop", service)
                except RunnerError as error:
                    print(f"warning: {error}", file=sys.stderr, flush=True)

    def shut_down(self) -> None:
        self.started = self.started or self.mode == "station"
        self.stop("The runner was stopped.", call_services=False)
        if self.robot.task.get("on_stop") and self.robot.transport.is_connected():
            self.call_stop_services()

    def hold_for(self, station: Station, final: bool) -> None:
        if station is self.station:
            # The station in charge also holds within an episode, and goes on after that.
            self.hold()
            if final:
                self.station = None
                self.stop(None)
        elif self.mode != "held":
            self.stop("A station stopped it.")

    def obey(self, station: Station, request: Json) -> Json | None:
        """Carries out a request that moves or holds the robot. A RunnerError refuses it."""
        kind = request["type"]
        if kind == "hold":
            self.hold_for(station, request.get("final", True))
            return None
        now = time.monotonic()
        expires = min(request["expires"] / 1000, now + EXPIRY_TICKS * self.tick_s)
        if now >= expires:
            raise RunnerError("A command arrived too late.")
        if kind in ("engage", "runAlone") and station is self.station:
            self.hold()
            self.station = None
        if kind == "runAlone":
            self.run_alone()
        elif kind == "engage":
            self.stop(None, call_services=False)
            self.mode, self.station, self.robot.tripped, self.started = "station", station, None, False
            self.begin_episode(after_reset=request["afterReset"])
        elif station is not self.station:
            raise RunnerError(self.cause or "This station is not in charge of the robot.")
        elif kind == "step":
            self.expires = expires
            return self.step(request["speed"])
        else:
            self.expires = expires
            self.move(request["action"])
        return None
