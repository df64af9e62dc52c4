from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import rclpy
from rclpy.action import ActionClient
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rosidl_runtime_py import message_to_ordereddict, set_message_fields
from rosidl_runtime_py.utilities import get_action, get_message, get_service

from .basics import Json
from .transports import SERVICE_TIMEOUT_S, Send

# The first matches every publisher. Only the second gets what was latched before we came.
LIVE = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=16, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def filled(message: Any, values: Json) -> Any:
    set_message_fields(message, values)
    return message


def as_frame(image: Any) -> Json:
    """Its bytes stay bytes: as a list they would take longer than a tick."""
    return {field: getattr(image, field) for field in image.get_fields_and_field_types()}


class Rclpy:
    def __init__(self) -> None:
        self.ros: int | None = 2
        # With signals of our own, Ctrl-C leaves the node up for long enough to send a hold.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("reins_runner")
        threading.Thread(target=rclpy.spin, args=(self.node,), daemon=True).start()
        self.opened_at: float | None = time.monotonic()
        self.reconnects = False
        self.on_lost: Callable[[], None] = lambda: None

    def subscribe(self, topic: str, kind: str, latched: bool, receive: Callable[[Json], None]) -> None:
        convert = as_frame if kind.endswith("Image") else message_to_ordereddict
        for qos in [LIVE, LATCHED] if latched else [LIVE]:
            self.node.create_subscription(get_message(kind), topic, lambda got: receive(convert(got)), qos)

    def advertise(self, topic: str, kind: str) -> Send:
        message_class = get_message(kind)
        publisher = self.node.create_publisher(message_class, topic, 1)

        def send(values: Json) -> bool:
            message = filled(message_class(), values)
            if "header" in values and "stamp" not in values["header"]:
                message.header.stamp = self.node.get_clock().now().to_msg()
            publisher.publish(message)
            return True

        return send

    def gripper_action(self, name: str) -> Send:
        action = get_action("control_msgs/action/GripperCommand")
        client = ActionClient(self.node, action, name)

        def send(goal: Json) -> bool:
            if not client.server_is_ready():
                return False
            client.send_goal_async(filled(action.Goal(), goal))
            return True

        return send

    def call(self, service: str, kind: str, args: Json) -> Json:
        service_class = get_service(kind)
        client = self.node.create_client(service_class, service)
        try:
            if not client.wait_for_service(timeout_sec=5):
                raise TimeoutError("it is not there")
            answered = threading.Event()
            future = client.call_async(filled(service_class.Request(), args))
            future.add_done_callback(lambda _: answered.set())
            if not answered.wait(SERVICE_TIMEOUT_S):
                raise TimeoutError("it did not answer")
            return dict(message_to_ordereddict(future.result()))
        finally:
            self.node.destroy_client(client)

    def confirm(self) -> Future[bool]:
        sent: Future[bool] = Future()
        threading.Timer(0.2, sent.set_result, [True]).start()
        return sent

    def close(self) -> None:
        rclpy.try_shutdown()
