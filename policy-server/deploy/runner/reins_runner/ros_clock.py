from __future__ import annotations

import math
import time
from contextlib import suppress

from .basics import Json
from .messages import RosTime, look_up
from .transports import Subscription, Transport

# Gazebo publishes it a thousand times a second.
THROTTLE_MS = 10
# After this long its publisher is taken to have gone.
MAX_AGE_S = 2.0
# Long enough for a new subscription to find its publisher.
DISCOVERY_S = 1.0


class RosClock:
    """The time of a robot that runs with use_sim_time.

    Wall time lies so far ahead of it that a command stamped with that would never reach a controller's time-out.
    """

    def __init__(self, transport: Transport) -> None:
        self.last: tuple[RosTime, float] = ((0, 0), -math.inf)
        transport.subscribe(Subscription("/clock", "rosgraph_msgs/Clock", self.receive, throttle_ms=THROTTLE_MS))
        self.subscribed_at = time.monotonic()

    def wait(self) -> None:
        """Until it is known whether there is one, so that the first command too has the right stamp."""
        while not self.now() and time.monotonic() < self.subscribed_at + DISCOVERY_S:
            time.sleep(0.002)

    def receive(self, message: Json) -> None:
        with suppress(LookupError, TypeError, ValueError, OverflowError):
            self.last = (int(look_up(message, "clock.sec")), int(look_up(message, "clock.nanosec"))), time.monotonic()

    def now(self) -> RosTime | None:
        """None where nothing publishes it."""
        now, received_at = self.last
        return now if time.monotonic() - received_at < MAX_AGE_S else None
