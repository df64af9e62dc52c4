"""Notices another publisher of our commands. All clients of a bridge share its node, so only the messages tell."""

from __future__ import annotations

import math
import time
from collections import deque
from threading import Lock
from typing import Any

from .basics import Json
from .console import warn

# A latched command from a program that has gone is no rival.
STRANGE_MESSAGES = 3
# After this long without one, a rival is warned of anew.
QUIET_S = 10.0
MOST_AWAITED = 256
# A command may come back as float32.
TOLERANCE = 1e-6


def is_echo(sent: Any, heard: Any) -> bool:
    """ROS fills in what we leave out, and may spell or round the rest otherwise, so only numbers are compared."""
    if isinstance(sent, dict) and isinstance(heard, dict):
        return all(key == "header" or is_echo(value, heard.get(key)) for key, value in sent.items())
    if isinstance(sent, list) and isinstance(heard, list):
        return all(map(is_echo, sent, heard))
    if isinstance(heard, bool) or not isinstance(sent, (int, float)) or not isinstance(heard, (int, float)):
        return True
    was_rounded = isinstance(heard, int) and heard != 0 and abs(sent - heard) < 1
    return was_rounded or math.isclose(sent, heard, rel_tol=TOLERANCE, abs_tol=TOLERANCE)


class Rivals:
    """Those of one topic."""

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.lock = Lock()
        # What we have sent and not yet heard back.
        self.awaited: deque[Json] = deque(maxlen=MOST_AWAITED)
        self.strange = 0
        self.strange_at = -math.inf

    def note_sent(self, message: Json) -> None:
        with self.lock:
            self.awaited.append(message)

    def hear(self, message: Json) -> None:
        with self.lock:
            at = next((at for at, sent in enumerate(self.awaited) if is_echo(sent, message)), None)
            if at is not None:
                # Those before it were lost on the way back.
                for _ in range(at + 1):
                    self.awaited.popleft()
                return
        self.strange = self.strange + 1 if time.monotonic() - self.strange_at < QUIET_S else 1
        self.strange_at = time.monotonic()
        if self.strange == STRANGE_MESSAGES:
            warn(
                f"Another program, such as a Reins station or a second runner, also publishes on {self.topic}, "
                "and would overrule a hold. Stop one of the two."
            )
