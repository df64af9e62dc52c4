"""The task's start, reset and stop services. They run in the background, and a stop waits for none of the others."""

from __future__ import annotations

import time
from threading import Event, Lock, Thread

from .basics import Json, RunnerError
from .console import warn
from .robot import Robot


class Services:
    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        # Whether the stop services are owed.
        self.started = False
        self.preparing = Lock()
        self.stopping: list[Thread] = []
        # Set when the start service that is being called has answered.
        self.start_answered = Event()
        self.start_answered.set()

    def prepare(self, called_off: Event) -> None:
        """Starts the robot if need be, and resets it. It blocks, so the driver's thread must not call it."""
        task = self.robot.task
        with self.preparing:
            for thread in self.stopping:
                thread.join()
            self.require_clear(called_off)
            was_started, self.started = self.started, True
            for service in [] if was_started else task.get("on_start", []):
                self.start(service, called_off)
            if "service" in task.get("reset", {}):
                self.require_clear(called_off)
                self.robot.call("reset", task["reset"])

    def start(self, service: Json, called_off: Event) -> None:
        answered = self.start_answered = Event()
        try:
            self.require_clear(called_off)
            self.robot.call("start", service)
        finally:
            answered.set()

    def require_clear(self, called_off: Event) -> None:
        if obstacle := "It was called off." if called_off.is_set() else self.robot.obstacle():
            raise RunnerError(obstacle)

    def stop(self) -> None:
        was_started, self.started = self.started, False
        if was_started and self.robot.task.get("on_stop"):
            thread = Thread(target=self.call_stop_services, args=(self.start_answered,), daemon=True)
            thread.start()
            self.stopping = [*filter(Thread.is_alive, self.stopping), thread]

    def call_stop_services(self, start_answered: Event) -> None:
        overtakes_start = not start_answered.is_set()
        while self.robot.transport.opened_at is None:
            time.sleep(0.01)
        for service in self.robot.task["on_stop"]:
            try:
                self.robot.call("stop", service)
            except RunnerError as error:
                warn(str(error))
        if overtakes_start:
            # That start may have undone this stop.
            start_answered.wait()
            self.call_stop_services(start_answered)

    def finish(self, patience_s: float) -> None:
        """For a process that is about to end."""
        deadline = time.monotonic() + (patience_s if self.robot.transport.opened_at is not None else 0)
        for thread in self.stopping:
            thread.join(max(0, deadline - time.monotonic()))
        if any(map(Thread.is_alive, self.stopping)):
            warn("The task's stop services have not answered.")
