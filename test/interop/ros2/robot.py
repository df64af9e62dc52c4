"""An rclpy robot with two joints that must reach a goal. It has no command time-out.

It prints what reaches it as lines of JSON, and takes orders, one word a line, on standard input.
"""

from __future__ import annotations

import json
import math
import queue
import sys
import time
from threading import Thread
from typing import Any

import rclpy
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PointStamped, Twist, TwistStamped
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.task import Future
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool
from std_srvs.srv import SetBool, Trigger
from trajectory_msgs.msg import JointTrajectory

PERIOD_S = 0.02
GOAL = 0.1
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def report(**event: Any) -> None:
    print(json.dumps(event), flush=True)


class Robot:
    def __init__(self, node: Any) -> None:
        self.node = node
        self.position, self.speed = [0.0, 0.0], 0.0
        self.started_at = self.stepped_at = time.monotonic()
        self.orders: set[str] = set()
        self.heard: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.stop_button: Any = None
        self.clock: Any = None
        self.joints = node.create_publisher(JointState, "/joint_states", qos_profile_sensor_data)
        self.success = node.create_publisher(Bool, "/success", 10)
        node.create_publisher(PointStamped, "/goal", LATCHED).publish(PointStamped(point=Point(x=GOAL)))
        node.create_subscription(Twist, "/cmd_vel", self.steer, 10)
        node.create_subscription(TwistStamped, "/stamped", lambda got: self.steer(got.twist, got.header.stamp), 10)
        node.create_subscription(JointTrajectory, "/trajectory", self.follow, 10)
        # In a group of its own, a reset that hangs keeps nothing else waiting.
        node.create_service(Trigger, "/reset", self.reset, callback_group=ReentrantCallbackGroup())
        node.create_service(SetBool, "/enable", self.enable)
        node.create_timer(PERIOD_S, self.step)

    def steer(self, twist: Any, stamp: Any = None) -> None:
        self.speed = twist.linear.x
        report(speed=self.speed, **({"stamp": stamp.sec} if stamp else {}))

    def follow(self, trajectory: Any) -> None:
        """Like a real controller, it takes only a trajectory that starts now and ends later."""
        (point,) = trajectory.points
        if trajectory.header.stamp == Time() and point.time_from_start.nanosec > 0:
            self.position[0] = dict(zip(trajectory.joint_names, point.positions))["shoulder"]
            report(target=self.position[0])

    async def reset(self, _: Any, answer: Any) -> Any:
        report(call="reset")
        if "hang" in self.orders:
            await Future()
        self.position = [0.0, 0.0]
        self.success.publish(Bool(data=False))
        answer.success = True
        return answer

    def enable(self, request: Any, answer: Any) -> Any:
        report(call="enable" if request.data else "disable")
        answer.success = True
        return answer

    def step(self) -> None:
        while not self.heard.empty():
            self.orders.add(order := self.heard.get())
            report(obeyed=order)
        now = time.monotonic()
        self.position[0] += self.speed * (now - self.stepped_at)
        self.stepped_at = now
        if "quiet" not in self.orders:
            self.joints.publish(JointState(name=["shoulder", "elbow"], position=self.position, effort=[math.nan] * 2))
        if "score" in self.orders and self.position[0] > GOAL:
            self.success.publish(Bool(data=True))
        if "press" in self.orders:
            self.stop_button = self.stop_button or self.node.create_publisher(Bool, "/stop", qos_profile_sensor_data)
            self.stop_button.publish(Bool(data=True))
        if "simulate" in self.orders:
            self.clock = self.clock or self.node.create_publisher(Clock, "/clock", qos_profile_sensor_data)
            self.clock.publish(Clock(clock=Time(sec=100 + int(now - self.started_at))))

    def listen(self) -> None:
        for line in sys.stdin:
            self.heard.put(line.strip())


if __name__ == "__main__":
    rclpy.init()
    robot = Robot(rclpy.create_node("robot"))
    Thread(target=robot.listen, daemon=True).start()
    report(ready=True)
    rclpy.spin(robot.node)
