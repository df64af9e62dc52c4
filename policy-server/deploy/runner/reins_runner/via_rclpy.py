from __future__ import annotations

import time
from collections.abc import Callable
from threading import Event, Lock, Thread
from typing import Any

import rclpy
from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

from .basics import Json, RunnerError
from .console import warn
from .rclpy_messages import as_frame, filled, interface, to_json
from .transports import SERVICE_TIMEOUT_S, Receipt, Send, SendGoal, Subscription

# The first matches every publisher, whenever it starts. The second loses no message of a reliable one.
LIVE = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)
RELIABLE = QoSProfile(depth=16, reliability=ReliabilityPolicy.RELIABLE)
# Only this gets what was latched before we came. Each static transform may have a publisher of its own.
LATCHED = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
DISCOVERY_TIMEOUT_S = 5.0


class Rclpy:
    def __init__(self, ros_args: list[str]) -> None:
        try:
            # With signals of our own, Ctrl-C leaves the node up for long enough to send a hold.
            rclpy.init(args=ros_args, signal_handler_options=SignalHandlerOptions.NO)
            self.node = rclpy.create_node("reins_runner")
        except Exception as error:  # rclpy has no common base for its errors.
            raise RunnerError(f"ROS 2 did not start: {error}") from error
        self.ros: int | None = 2
        self.opened_at: float | None = time.monotonic()
        self.reconnects = False
        self.follows_clock = bool(self.node.get_parameter("use_sim_time").value)
        self.on_lost: Callable[[], None] = lambda: None
        self.publishers: list[Any] = []
        # Kept until the end: destroying one under a spinning executor can make it raise.
        self.clients: dict[str, Any] = {}
        self.lock = Lock()
        self.is_closing = False
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.spinning = Thread(target=self.spin, daemon=True)
        self.spinning.start()

    def spin(self) -> None:
        while not self.is_closing:
            self.executor.spin_once(timeout_sec=0.1)

    def subscribe(self, wanted: Subscription) -> None:
        convert = as_frame if wanted.kind.endswith("Image") else to_json
        for qos in [LIVE, *[RELIABLE] * wanted.is_event, *[LATCHED] * wanted.latched]:
            self.node.create_subscription(
                interface(wanted.kind, "msg"),
                wanted.topic,
                lambda message: wanted.receive(convert(message)),
                qos,
                # By default each mismatch is logged, and a stalled terminal would stop every thread.
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            )

    def advertise(self, topic: str, kind: str) -> Send:
        def mismatch(_: object) -> None:
            warn(f"A subscriber of {topic} asks for a QoS that a reliable, volatile publisher does not meet.")

        message_class = interface(kind, "msg")
        callbacks = PublisherEventCallbacks(incompatible_qos=mismatch, use_default_callbacks=False)
        publisher = self.node.create_publisher(message_class, topic, 1, event_callbacks=callbacks)
        self.publishers.append(publisher)

        def send(values: Json) -> bool:
            message = filled(message_class, values)
            if "header" in values and "stamp" not in values["header"]:
                message.header.stamp = self.node.get_clock().now().to_msg()
            publisher.publish(message)
            return True

        return send

    def gripper_action(self, name: str, kind: str) -> SendGoal:
        action = interface(kind, "action")
        client = ActionClient(self.node, action, name)

        def send(goal: Json, answered: Callable[[str | None], None]) -> bool:
            if not client.server_is_ready():
                return False
            response = client.send_goal_async(filled(action.Goal, goal))
            response.add_done_callback(lambda _: answered(None if response.result().accepted else "it was rejected"))
            return True

        return send

    def call(self, service: str, kind: str, args: Json) -> Json:
        service_class = interface(kind, "srv")
        with self.lock:
            if service not in self.clients:
                self.clients[service] = self.node.create_client(service_class, service)
        client, answered = self.clients[service], Event()
        if not client.wait_for_service(timeout_sec=DISCOVERY_TIMEOUT_S):
            raise TimeoutError("it is not there")
        response = client.call_async(filled(service_class.Request, args))
        response.add_done_callback(lambda _: answered.set())
        if not answered.wait(SERVICE_TIMEOUT_S):
            raise TimeoutError("it did not answer")
        return dict(to_json(response.result()))

    def confirm(self) -> Receipt:
        """Every reliable subscriber acknowledges what it has got."""
        return lambda: all(publisher.wait_for_all_acked(Duration(seconds=0)) for publisher in self.publishers)

    def catch_up(self) -> Receipt:
        """No bridge is in between to keep messages waiting."""
        return lambda: True

    def close(self) -> None:
        """The process aborts if it ends while the executor is still waiting."""
        self.is_closing = True
        self.executor.wake()
        self.spinning.join()
        self.executor.shutdown()
        self.node.destroy_node()
        rclpy.try_shutdown()
