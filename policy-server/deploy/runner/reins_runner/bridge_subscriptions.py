"""Keeps the subscriptions of a ROS 2 bridge hearing every publisher.

The bridge matches the QoS of the publishers that it finds on subscribing, and never hears a later one that differs.
It also keeps one subscription for each spelling of a topic, and shares it among its clients. So while another client
holds it, subscribing afresh changes neither its QoS nor what it has latched. Without its leading slash, the same
topic gets a subscription of its own.
"""

from __future__ import annotations

from contextlib import suppress
from threading import Lock, Thread

from .basics import Json, RunnerError
from .bridge_socket import ROSAPI_TIMEOUT_S, BridgeSocket, result_of
from .transports import Subscription

# Long enough for a new ROS 2 subscription to find its publishers and get what they have latched.
MATCHING_S = 0.5


class Rosapi:
    """Asks on a socket of its own, since a call blocks the one that it is made on."""

    def __init__(self, url: str) -> None:
        self.url = url
        self.lock = Lock()
        self.socket: BridgeSocket | None = None

    def publishers(self, topic: str) -> list[str] | None:
        """None if the bridge cannot say."""
        with self.lock, suppress(RunnerError, LookupError, TypeError):
            if not self.socket or self.socket.closed.is_set():
                self.socket = BridgeSocket(self.url)
            # A bridge that is stuck in one call would only queue the next.
            if not self.socket.awaited:
                answer = self.socket.call("/rosapi/publishers", {"topic": topic}, ROSAPI_TIMEOUT_S)
                return sorted(result_of(answer, ROSAPI_TIMEOUT_S)["publishers"])
        return None


class BridgeSubscription:
    """One topic on one socket. It subscribes afresh only with reason, since a message can be lost in between."""

    def __init__(self, socket: BridgeSocket, wanted: Subscription, listed: list[str]) -> None:
        self.socket = socket
        self.wanted = wanted
        topic = wanted.topic
        # A bridge inside a namespace would take the relative spelling for a topic of that namespace.
        is_clear = bool(listed) and not any(other != topic and other.endswith(topic) for other in listed)
        self.relative = topic[1:] if topic.startswith("/") and is_clear else None
        self.is_static = topic.endswith("_static")
        self.was_heard = self.was_heard_lately = False
        self.publishers: list[str] = []
        self.listen(topic)

    def listen(self, spelling: str) -> None:
        self.socket.subscribe(spelling, self.wanted.kind, self.receive, self.wanted.throttle_ms)

    def receive(self, message: Json) -> None:
        self.was_heard = self.was_heard_lately = True
        self.wanted.receive(message)

    def watch(self, rosapi: Rosapi, is_ros1: bool) -> None:
        def work() -> None:
            if self.wanted.is_event and self.relative and not is_ros1:
                # Another client may hold a deaf subscription. Later, what is latched would pass for news.
                self.publishers = rosapi.publishers(self.wanted.topic) or []
                if self.publishers:
                    self.listen(self.relative)
            while not self.socket.closed.wait(2 * MATCHING_S):
                if self.wanted.lacks_latched():
                    self.fetch_latched()
                elif not is_ros1:
                    self.look(rosapi)

        Thread(target=work, daemon=True).start()

    def look(self, rosapi: Rosapi) -> None:
        is_quiet, self.was_heard_lately = not self.was_heard_lately, False
        if not (is_quiet or self.wanted.is_event):
            return
        nodes = rosapi.publishers(self.wanted.topic)
        has_newcomer = not self.was_heard if nodes is None else not set(nodes) <= set(self.publishers)
        # A driver may have been restarted under its old name, with another QoS.
        is_missed = is_quiet and nodes != [] and not (self.wanted.latched or self.wanted.is_event)
        self.publishers = self.publishers if nodes is None else nodes
        if has_newcomer and self.is_static:
            self.fetch_latched()
        elif has_newcomer or is_missed:
            self.rematch()

    def rematch(self) -> None:
        """One spelling listens while the other is renewed."""
        if self.relative:
            self.listen(self.relative)
            self.socket.closed.wait(MATCHING_S)
        if self.relative and self.was_heard_lately and not self.wanted.is_event:
            self.socket.unsubscribe(self.wanted.topic)
        else:
            self.listen(self.wanted.topic)

    def fetch_latched(self) -> None:
        """Gets every latched message once more. Static transforms then leave the spelling to the next client."""
        if self.relative:
            self.listen(self.relative)
            self.socket.closed.wait(2 * MATCHING_S)
        self.listen(self.wanted.topic)
        if self.relative and self.is_static:
            self.socket.unsubscribe(self.relative)
