"""One stop, seen through."""

from __future__ import annotations

import math
import time
from threading import Event

from .command_limiter import CommandLimiter
from .robot import Robot
from .transports import Receipt

CONFIRMATION_TIMEOUT_S = 2.0
# A bridge's new publisher loses what it sends before it has found its subscribers.
MATCHING_S = 0.5
# By the time that a hold this late arrives, the robot has left the position in it, and would be pulled back.
LATE_S = 0.3
UNCONFIRMED = "The hold was not confirmed, so the robot may still be moving. Use its hardware stop."


class Stop:
    """Sends a hold at once, and a new one from fresh measurements until the robot has taken a whole one."""

    def __init__(self, robot: Robot, limiter: CommandLimiter) -> None:
        self.robot = robot
        self.limiter = limiter
        # A robot that is sent positions comes to rest even if the hold had none to give.
        self.confirmed = Event()
        self.is_over = False
        # When its confirmation was first asked for.
        self.asked_at: float | None = None
        self.receipt: Receipt | None = None
        # The link that the last hold went out on, by when it opened.
        self.sent_on: float | None = None
        self.is_whole = False
        self.was_early = False
        # Only the hold that ends a motion can be outdated by it.
        self.outdated_at = math.inf
        if (link := robot.transport.opened_at) is not None:
            self.send(link, ends_motion=link == robot.commanded_on)

    def send(self, link: float, ends_motion: bool) -> None:
        limiter = self.limiter
        if not ends_motion:
            # By now the robot may have been moved by hand, reset or restarted.
            limiter.forget_positions()
        holding = limiter.hold(self.robot.measured())
        self.robot.send_hold(holding if ends_motion else limiter.without_grippers(holding))
        self.sent_on, self.receipt = link, None
        self.is_whole = limiter.has_positions(holding)
        self.was_early = not ends_motion and time.monotonic() < link + MATCHING_S
        self.outdated_at = time.monotonic() + LATE_S if ends_motion and limiter.latches_positions else math.inf

    def see_through(self) -> None:
        """Within an episode nobody calls this, since the next command would wait behind the confirmation."""
        if self.asked_at is None:
            self.asked_at = time.monotonic()
        self.advance()

    def advance(self) -> None:
        if self.asked_at is None or self.is_over:
            return
        was_taken = self.receipt is not None and self.receipt()
        if was_taken:
            self.is_whole &= time.monotonic() < self.outdated_at
            self.is_over = self.is_whole and not self.was_early
            self.confirmed.set()
        if self.is_over or (link := self.robot.transport.opened_at) is None:
            return
        if link != self.sent_on or (was_taken and self.can_do_better(link)):
            self.send(link, ends_motion=False)
        self.receipt = self.receipt or self.robot.transport.confirm()

    def can_do_better(self, link: float) -> bool:
        has_matched = time.monotonic() >= link + MATCHING_S
        return self.limiter.has_positions(self.robot.measured()) and (has_matched or not self.is_whole)

    def is_overdue(self) -> bool:
        waited_s = 0 if self.asked_at is None else time.monotonic() - self.asked_at
        return waited_s > CONFIRMATION_TIMEOUT_S and not self.confirmed.is_set()

    def call_off(self) -> None:
        """A reset or a new run begins, which no late hold may cross."""
        self.is_over = True

    def finish(self) -> bool:
        """For a process that can send nothing later. Says whether the hold was taken."""
        deadline = time.monotonic() + CONFIRMATION_TIMEOUT_S
        self.see_through()
        while not self.is_over and time.monotonic() < deadline:
            if self.confirmed.is_set():
                deadline = min(deadline, time.monotonic() + 1.5 * MATCHING_S)
            time.sleep(0.002)
            self.advance()
        return self.confirmed.is_set()
