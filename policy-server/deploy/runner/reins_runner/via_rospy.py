from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import rosgraph
import rospy
from roslib.message import get_message_class, get_service_class

from .basics import Json, RunnerError
from .transports import Receipt, Send, SendGoal, Subscription

SENDING_S = 0.2


def to_json(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return [to_json(item) for item in value]
    if hasattr(value, "nsecs"):
        return {"secs": value.secs, "nsecs": value.nsecs}
    if hasattr(value, "_slot_types"):
        return {slot: to_json(getattr(value, slot)) for slot in value.__slots__}
    return value


def fill(message: Any, values: Json) -> Any:
    kinds = dict(zip(message.__slots__, getattr(message, "_slot_types", [])))
    for key, value in values.items():
        if isinstance(value, dict):
            fill(getattr(message, key), value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            item_class = get_message_class(kinds[key].split("[")[0])
            setattr(message, key, [fill(item_class(), item) for item in value])
        else:
            setattr(message, key, value)
    if "header" in values and "stamp" not in values["header"]:
        message.header.stamp = rospy.Time.now()
    return message


def require(found: Any, kind: str) -> Any:
    if found is None:
        raise RunnerError(f"ROS does not know the type {kind}. Source the workspace that defines it.")
    return found


class Rospy:
    def __init__(self) -> None:
        self.ros: int | None = 1
        if not rosgraph.is_master_online():
            raise RunnerError("No ROS master answers. Start roscore, or set ROS_MASTER_URI.")
        # With signals of our own, Ctrl-C leaves the node up for long enough to send a hold.
        # The master would shut down a node whose name a second runner takes, and it could not hold.
        rospy.init_node("reins_runner", anonymous=True, disable_signals=True)
        self.opened_at: float | None = time.monotonic()
        self.reconnects = False
        self.follows_clock = True
        self.on_lost: Callable[[], None] = lambda: None
        rospy.on_shutdown(lambda: setattr(self, "opened_at", None))

    def subscribe(self, wanted: Subscription) -> None:
        message_class = require(get_message_class(wanted.kind), wanted.kind)
        rospy.Subscriber(wanted.topic, message_class, lambda got: wanted.receive(to_json(got)), tcp_nodelay=True)

    def advertise(self, topic: str, kind: str) -> Send:
        message_class = require(get_message_class(kind), kind)
        publisher = rospy.Publisher(topic, message_class, queue_size=1, tcp_nodelay=True)

        def send(message: Json) -> bool:
            publisher.publish(fill(message_class(), message))
            return True

        return send

    def gripper_action(self, name: str, kind: str) -> SendGoal:
        raise NotImplementedError("In ROS 1 a goal is a message on a topic.")

    def call(self, service: str, kind: str, args: Json) -> Json:
        service_class = require(get_service_class(kind), kind)
        answer: Json = to_json(rospy.ServiceProxy(service, service_class)(fill(service_class._request_class(), args)))
        return answer

    def confirm(self) -> Receipt:
        """ROS 1 acknowledges nothing, so this only gives its sending thread time."""
        sent_at = time.monotonic() + SENDING_S
        return lambda: time.monotonic() > sent_at and not rospy.is_shutdown()

    def catch_up(self) -> Receipt:
        """No bridge is in between to keep messages waiting."""
        return lambda: True

    def close(self) -> None:
        rospy.signal_shutdown("The runner has ended.")
