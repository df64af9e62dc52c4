"""The three ways to reach ROS. Messages are dictionaries in all of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Optional, Protocol

from .basics import Json, RunnerError

SERVICE_TIMEOUT_S = 60.0
# A bridge that takes goals one at a time would queue the next behind the one that runs.
GOAL_PATIENCE_S = 3.0

# Sends a message now or never, and says which.
Send = Callable[[Json], bool]
# The same for a goal. Its second argument is called with the server's reason for a rejection, or with None.
SendGoal = Callable[[Json, Callable[[Optional[str]], None]], bool]
# Says, without waiting, whether all that was published before it was made has been taken.
Receipt = Callable[[], bool]


class Subscription(NamedTuple):
    topic: str
    kind: str
    receive: Callable[[Json], None]
    # Whether a message from before we came counts.
    latched: bool = False
    # Whether each message matters, as on a stop topic, and not only the newest.
    is_event: bool = False
    # Whether latched messages are still needed, as on /tf_static while a transform is unknown.
    lacks_latched: Callable[[], bool] = lambda: False
    # Whether it is a topic of our own commands, on which no message may come twice.
    is_echo: bool = False
    throttle_ms: int = 0


class Transport(Protocol):
    # None if a bridge cannot say.
    ros: int | None
    # When the link opened, which tells it from the next one. None while it is lost.
    opened_at: float | None
    reconnects: bool
    # Whether it stamps commands with a simulator's time by itself.
    follows_clock: bool
    # Called between the last message of one link and the first of the next.
    on_lost: Callable[[], None]

    def subscribe(self, wanted: Subscription) -> None: ...
    def advertise(self, topic: str, kind: str) -> Send: ...
    def gripper_action(self, name: str, kind: str) -> SendGoal: ...
    def call(self, service: str, kind: str, args: Json) -> Json: ...
    def confirm(self) -> Receipt: ...
    def catch_up(self) -> Receipt:
        """Its receipt says that no message from before this call is still on its way to us."""

    def close(self) -> None: ...


def connect(robot: str, ros_args: list[str]) -> Transport:
    """Each is imported on use, so that only one of the three libraries need be installed."""
    if robot == "ros1":
        from .via_rospy import Rospy

        return Rospy()
    if robot == "ros2":
        from .via_rclpy import Rclpy

        return Rclpy(ros_args)
    if not robot.startswith(("ws://", "wss://")):
        raise RunnerError(f'"{robot}" is not a robot. Give ros1, ros2, or an address such as ws://localhost:9090.')
    from .via_rosbridge import Rosbridge

    return Rosbridge(robot)
