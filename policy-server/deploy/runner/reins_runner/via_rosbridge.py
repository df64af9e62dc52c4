from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import roslibpy

from .basics import Json, RunnerError
from .transports import GOAL_PATIENCE_S, SERVICE_TIMEOUT_S, Send


def open_bridge(url: str) -> Any:
    try:
        bridge = roslibpy.Ros(url)
        bridge.run(timeout=5)
    except Exception as error:
        raise RunnerError(
            f"Cannot reach the robot at {url}. Start its rosbridge server, or check the address."
        ) from error
    # After a lost link the robot moves again only when someone starts the runner again.
    bridge.factory.maxRetries = 0
    return bridge


class Rosbridge:
    def __init__(self, url: str) -> None:
        self.url = url
        self.bridge = open_bridge(url)
        try:
            types = roslibpy.Service(self.bridge, "/rosapi/topics", "rosapi/Topics").call({}, timeout=1.5)["types"]
        except Exception:
            types = []
        self.ros: int | None = (2 if any("/msg/" in kind for kind in types) else 1) if types else None

    def is_connected(self) -> bool:
        return bool(self.bridge.is_connected)

    def subscribe(self, topic: str, kind: str, latched: bool, receive: Callable[[Json], None]) -> None:
        if kind.endswith("Image"):
            # On a socket of its own, so that no command waits behind a frame.
            roslibpy.Topic(open_bridge(self.url), topic, kind, queue_length=1).subscribe(receive)
        else:
            roslibpy.Topic(self.bridge, topic, kind).subscribe(receive)

    def advertise(self, topic: str, kind: str) -> Send:
        publisher = roslibpy.Topic(self.bridge, topic, kind, queue_size=1)
        publisher.advertise()

        def send(message: Json) -> bool:
            publisher.publish(roslibpy.Message(message))
            return True

        return send

    def gripper_action(self, name: str) -> Send:
        # A bridge may take nothing else from a client while a goal of theirs runs.
        bridge = open_bridge(self.url)
        client = roslibpy.ActionClient(bridge, name, "control_msgs/action/GripperCommand")
        sent_at = -math.inf

        def ended(_: object) -> None:
            nonlocal sent_at
            sent_at = -math.inf

        def send(goal: Json) -> bool:
            nonlocal sent_at
            if not bridge.is_connected or time.monotonic() - sent_at < GOAL_PATIENCE_S:
                return False
            sent_at = time.monotonic()
            client.send_goal(roslibpy.Goal(goal), ended, lambda _: None, ended)
            return True

        return send

    def call(self, service: str, kind: str, args: Json) -> Json:
        return dict(roslibpy.Service(self.bridge, service, kind).call(args, timeout=SERVICE_TIMEOUT_S))

    def close(self) -> None:
        time.sleep(0.2)  # The hold is sent from another thread.
