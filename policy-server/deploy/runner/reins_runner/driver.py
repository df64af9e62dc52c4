"""The one thread that commands the robot: alone with its own policy, or for a station whose commands expire."""

from __future__ import annotations

import math
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from threading import Event, Thread
from typing import Protocol

from . import console
from .basics import Command, Json, RunnerError
from .command_limiter import CommandLimiter
from .endings import Endings
from .episode_log import EpisodeLog
from .policies import Versions
from .robot import LINK_LOST, Robot
from .runtime import Runtime
from .services import Services
from .stop import CONFIRMATION_TIMEOUT_S, UNCONFIRMED, Stop

OBSERVATION_TIMEOUT_S = 5.0
STOP_SERVICES_TIMEOUT_S = 10.0
# A command is good for this long at most, which leaves half a tick to hold within three.
EXPIRY_TICKS = 2.5
LONGEST_WAIT_S = 0.01
SUSPENDED = "The runner was suspended."


class Station(Protocol):
    def send(self, message: Json) -> None: ...


class Driver:
    def __init__(self, robot: Robot, versions: Versions, log: EpisodeLog, outcomes: list[str], attended: bool) -> None:
        """Unless it is `attended` by a socket, nobody could start it again, so a hold ends it."""
        self.robot = robot
        self.versions = versions
        self.log = log
        self.outcomes = outcomes
        self.attended = attended
        self.limiter = CommandLimiter(robot.task, robot.components)
        self.services = Services(robot)
        self.tick_s: float = 1 / robot.task["rate"]
        # Other threads put work here, and touch nothing else.
        self.inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self.endings = Endings()
        self.mode = "held"
        self.cause: str | None = None
        self.station: Station | None = None
        self.in_episode = False
        self.is_first_move = True
        # A station has taken over one of our episodes, in the middle of which no sensor may be tared.
        self.is_joined = False
        self.runtime: Runtime | None = None
        self.is_awaiting_plan = False
        # Whether a command has gone out since the last hold: a position is latched only once.
        self.moving = False
        # The hold that followed the last command.
        self.last_stop: Stop | None = None
        self.is_unconfirmed = False
        self.link = robot.transport.opened_at
        self.expires = math.inf
        self.due = math.inf
        self.steps = 0
        self.preparing: Future[None] | None = None
        self.called_off = Event()

    def state(self) -> Json:
        return {"mode": self.mode, "cause": self.cause, "logged": len(self.log.sizes), **self.versions.state()}

    def catch_endings(self) -> None:
        self.endings.catch(wake=lambda: self.inbox.put(lambda: None))

    def loop(self, episodes: float) -> None:
        while len(self.outcomes) < episodes and not self.endings.is_ending:
            wait_s = min(LONGEST_WAIT_S, self.tick_s / 10, min(self.due, self.expires) - time.monotonic())
            try:
                if self.endings.is_suspending:
                    self.suspend()
                with suppress(queue.Empty):
                    self.inbox.get(timeout=max(0, wait_s))()
                self.supervise(episodes)
            except RunnerError as error:
                self.trip(str(error))
                is_link_gone = self.link is None and not self.robot.transport.reconnects
                if not self.attended or is_link_gone:
                    raise
        if self.endings.error:
            raise self.endings.error

    def supervise(self, episodes: float) -> None:
        self.require_same_link()
        if self.moving and (problem := self.robot.problem()):
            raise RunnerError(problem)
        if time.monotonic() >= self.expires:
            raise RunnerError("The station's commands stopped coming.")
        if self.last_stop:
            self.last_stop.advance()
            self.report_confirmation(self.last_stop.is_overdue())
        if self.preparing and self.preparing.done():
            prepared, self.preparing = self.preparing, None
            prepared.result()
            self.robot.tare()
            self.begin_episode(after_reset="service" in self.robot.task.get("reset", {}))
            self.due = time.monotonic()
        if time.monotonic() >= self.due:
            self.tick(episodes)
        if not self.in_episode:
            self.versions.swap()

    def require_same_link(self) -> None:
        """Raises once for each loss, even if the link is back by now."""
        before, self.link = self.link, self.robot.transport.opened_at
        if before is not None and before != self.link:
            raise RunnerError(LINK_LOST)

    def report_confirmation(self, is_overdue: bool) -> None:
        if is_overdue != self.is_unconfirmed and self.attended:
            console.say(f"warning: {UNCONFIRMED}" if is_overdue else "The robot has now taken the hold.")
        self.is_unconfirmed = is_overdue

    def run_alone(self) -> None:
        self.versions.require()
        if self.mode != "alone":
            self.stop(None)
            self.mode, self.robot.tripped = "alone", None
            self.prepare()

    def prepare(self, by_hand: bool = False) -> None:
        """Resets in the background, since stations and signals must be heard meanwhile."""
        prepared: Future[None] = Future()
        self.preparing, self.called_off = prepared, Event()
        called_off, last_stop = self.called_off, self.last_stop
        if last_stop:
            last_stop.see_through()

        def work() -> None:
            try:
                # A reset goes by another socket, and must not overtake the hold.
                if last_stop and not last_stop.confirmed.wait(CONFIRMATION_TIMEOUT_S):
                    raise RunnerError("The robot did not take the hold that ends an episode.")
                if last_stop and not called_off.is_set():
                    last_stop.call_off()
                    # A renewed hold may still be on its way.
                    self.robot.catch_up(CONFIRMATION_TIMEOUT_S)
                if by_hand:
                    console.ask("Reset the scene, then press Enter. ")
                self.services.prepare(called_off)
                self.robot.catch_up(OBSERVATION_TIMEOUT_S)
                self.robot.raised.clear()
                self.robot.await_observation(OBSERVATION_TIMEOUT_S)
                prepared.set_result(None)
            except (RunnerError, EOFError) as error:
                prepared.set_exception(error)

        Thread(target=work, daemon=True).start()

    def begin_episode(self, after_reset: bool) -> None:
        if self.last_stop and self.last_stop.confirmed.is_set():
            self.last_stop.call_off()
        if after_reset:
            self.limiter.forget_grippers()
            self.limiter.forget_positions()
            self.robot.publishers.forget_goals()
        self.versions.swap()
        policy = self.versions.current
        self.runtime = Runtime(policy, self.robot.task["rate"]) if policy else None
        self.in_episode, self.is_first_move, self.is_awaiting_plan, self.steps = True, True, False, 0

    def tick(self, episodes: float) -> None:
        outcome = self.robot.signal()
        if outcome in (None, "reset") and self.steps >= self.robot.task["horizon"]:
            outcome = "timeout"
        if not outcome:
            # Missed beats are not made up for: that would be a burst of commands.
            self.due = max(self.due + self.tick_s, time.monotonic() + self.tick_s / 2)
            frames = {name: camera.message for name, camera in self.robot.cameras.items()}
            if step := self.step(speed=1):
                self.log.step(self.robot.task, self.versions.require().card, step, frames)
            return
        self.outcomes.append(outcome)
        self.hold()
        self.log.end(outcome, None, self.last_observation())
        self.in_episode, self.due = False, math.inf
        if len(self.outcomes) >= episodes:
            return
        by_hand = "service" not in self.robot.task.get("reset", {})
        if by_hand and self.attended:
            self.stop("Reset the scene by hand, then start.")
        else:
            self.prepare(by_hand)

    def last_observation(self) -> list[float] | None:
        try:
            return self.robot.read()[0]
        except RunnerError:
            return None

    def step(self, speed: float) -> Json | None:
        """None while the robot holds for the policy's first plan, which is no step."""
        policy, runtime = self.versions.require(), self.runtime
        assert runtime, "An episode begins before its first step."
        observation, _ = self.robot.read()
        runtime.observe(observation)
        advice = runtime.propose(lambda: {name: self.robot.cameras[name].pixels() for name in policy.cameras})
        if not advice:
            self.hold_for_plan()
            return None
        self.steps += 1
        action = self.move(list(advice["proposal"]), speed)
        return {"observation": observation, **advice, "action": action, "policy": policy.name["id"]}

    def hold_for_plan(self) -> None:
        self.require_same_link()
        # A position that was latched anew each tick would sag.
        measured = [None if self.is_awaiting_plan else here for here in self.robot.measured()]
        self.robot.send_hold(self.limiter.hold(measured))
        self.is_awaiting_plan, self.is_first_move = True, False

    def drop_plan(self) -> None:
        if self.runtime:
            self.runtime.drop_plan()
        self.is_awaiting_plan = False

    def move(self, wish: Command, speed: float = 1) -> Command:
        if not all(value is None or math.isfinite(value) for value in wish):
            raise RunnerError("An action is not a finite number.")
        self.require_same_link()
        position, measured = self.robot.read()[1], self.robot.measured()
        if self.is_first_move:
            # Limits on the rate of change count from where the robot is now.
            self.limiter.hold(measured)
            self.is_first_move = False
        command = self.limiter.limit(wish, position, speed)
        self.moving, self.last_stop, self.is_unconfirmed, self.is_awaiting_plan = True, None, False, False
        self.robot.send(self.limiter.outgoing(command, measured))
        return command

    def hold(self) -> None:
        self.drop_plan()
        if self.moving:
            self.last_stop = Stop(self.robot, self.limiter)
        self.moving, self.expires = False, math.inf

    def stop(self, cause: str | None, call_services: bool = True) -> None:
        self.hold()
        if self.last_stop:
            self.last_stop.see_through()
        self.called_off.set()
        if self.mode == "alone":
            self.log.end("hold" if cause else "pause", cause, self.last_observation())
        if self.station:
            self.station.send({"type": "held", "cause": cause or "It was told to do something else."})
        if call_services and self.mode == "alone":
            self.services.stop()
        self.mode, self.cause, self.station = "held", cause, None
        self.in_episode, self.preparing, self.due = False, None, math.inf

    def trip(self, cause: str) -> None:
        """A stop that no station asked for. One that has gone cannot call the stop services itself."""
        self.services.started |= self.mode == "station" and self.in_episode
        self.stop(cause)
        self.services.stop()
        if self.attended:
            console.say(f"held: {cause}")

    def shut_down(self, cause: str = "The runner was stopped.") -> bool:
        """Holds the robot, and says whether it has taken the hold."""
        self.services.started |= self.mode == "station"
        self.stop(cause)
        self.services.stop()
        is_confirmed = self.last_stop is None or self.last_stop.finish()
        if not is_confirmed:
            console.say(f"error: {UNCONFIRMED}")
        self.services.finish(STOP_SERVICES_TIMEOUT_S)
        return is_confirmed

    def suspend(self) -> None:
        if self.shut_down(SUSPENDED) and self.last_stop:
            # Measurements queue up meanwhile, and would pass for fresh.
            self.last_stop.call_off()
        console.flush(patience_s=0.2)
        self.endings.suspend()
        raise RunnerError(SUSPENDED)

    def hold_for(self, station: Station, final: bool) -> None:
        if station is self.station:
            # The station in charge also holds within an episode, and goes on after that.
            self.hold()
            if final:
                self.station = None
                self.stop(None)
        elif self.mode != "held":
            self.stop("A station stopped it.")

    def obey(self, station: Station, request: Json) -> Json:
        """Moves or holds the robot, and gives what to add to the answer. A RunnerError refuses the request."""
        kind = request["type"]
        if kind == "hold":
            self.hold_for(station, request.get("final", True))
            return {}
        now = time.monotonic()
        expires = min(request["expires"] / 1000, now + EXPIRY_TICKS * self.tick_s)
        if now >= expires:
            raise RunnerError("A command arrived too late.")
        if self.robot.transport.opened_at is None:
            raise RunnerError(LINK_LOST)
        if kind in ("engage", "runAlone") and station is self.station:
            self.hold()
            self.station = None
        if kind == "runAlone":
            self.run_alone()
        elif kind == "engage":
            self.is_joined = self.mode == "alone" or (self.is_joined and self.in_episode and self.is_first_move)
            if not self.is_joined:
                self.robot.tare()
            self.stop(None, call_services=False)
            self.mode, self.station, self.robot.tripped, self.services.started = "station", station, None, False
            self.begin_episode(after_reset=request["afterReset"])
        elif station is not self.station:
            raise RunnerError(self.cause or "This station is not in charge of the robot.")
        elif kind == "step":
            self.expires = expires
            step = self.step(request["speed"])
            return {"step": step} if step else {}
        else:
            self.expires = expires
            self.drop_plan()
            self.move(request["action"])
            if self.runtime:
                self.runtime.observe(self.robot.read()[0])
        return {}
