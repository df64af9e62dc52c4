"""The three ways to reach ROS. Messages are dictionaries in all of them."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from typing import Protocol

from .basics import Json, RunnerError

SERVICE_TIMEOUT_S = 60.0
# A bridge that takes goals one at a time would queue the next behind the one that runs.
GOAL_PATIENCE_S = 3.0

# Sends a message now or never, and says which.
Send = Callable[[Json], bool]


class Transport(Protocol):
    # None if a bridge cannot say.
    ros: int | None
    # When the link opened, which tells it from the next one. None while it is lost.
    opened_at: float | None
    reconnects: bool
    # Called between the last message of one link and the first of the next.
    on_lost: Callable[[], None]

    def subscribe(self, topic: str, kind: str, latched: bool, receive: Callable[[Json], None]) -> None: ...
    def advertise(self, topic: str, kind: str) -> Send: ...
    def gripper_action(self, name: str) -> Send: ...
    def call(self, service: str, kind: str, args: Json) -> Json: ...
    def close(self) -> None: ...
    def confirm(self) -> Future[bool]:
        """Resolves to True once all that was published has been taken. Else to False, or never."""


def connect(robot: str) -> Transport:
    """Each is imported on use, so that only one of the three libraries need be installed."""
    if robot == "ros1":
        from .via_rospy import Rospy

        return Rospy()
    if robot == "ros2":
        from .via_rclpy import Rclpy

        return Rclpy()
    if not robot.startswith(("ws://", "wss://")):
        raise RunnerError(f'"{robot}" is not a robot. Give ros1, ros2, or an address such as ws://localhost:9090.')
    from .via_rosbridge import Rosbridge

    return Rosbridge(robot)
