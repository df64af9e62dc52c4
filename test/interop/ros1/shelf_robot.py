"""A rospy robot with two joints that must reach a random goal. It has no command time-out, and keeps its own score."""

import math
import random
import threading
from typing import Any

import rospy
from geometry_msgs.msg import Point, PointStamped, Twist
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

RATE = 100
REACH = 0.3
TOLERANCE = 0.03


class Shelf:
    def __init__(self) -> None:
        self.random = random.Random(1)
        self.lock = threading.Lock()
        self.position, self.velocity, self.goal = [0.0, 0.0], [0.0, 0.0], [1.0, 1.0]
        self.arrived = False
        self.resets = self.successes = 0
        self.joints = rospy.Publisher("/joint_states", JointState, queue_size=2)
        self.goals = rospy.Publisher("/goal", PointStamped, queue_size=1, latch=True)
        self.success = rospy.Publisher("/success", Bool, queue_size=2, latch=True)
        rospy.Subscriber("/cmd_vel", Twist, self.steer, tcp_nodelay=True)
        rospy.Subscriber("/trajectory", JointTrajectory, self.follow, tcp_nodelay=True)
        rospy.Service("/reset", Trigger, self.reset)
        rospy.Service("/score", Trigger, self.score)

    def steer(self, twist: Any) -> None:
        self.velocity = [twist.linear.x, twist.linear.y]

    def follow(self, trajectory: Any) -> None:
        """Like a real controller, it takes only a trajectory that starts now and ends later."""
        (point,) = trajectory.points
        if trajectory.header.stamp.is_zero() and point.time_from_start.to_sec() > 0:
            targets = dict(zip(trajectory.joint_names, point.positions))
            self.position = [targets["shoulder"], targets["elbow"]]

    def anywhere(self) -> list[float]:
        return [self.random.uniform(-REACH, REACH) for _ in range(2)]

    def reset(self, _: Any) -> tuple[bool, str]:
        with self.lock:
            self.position, self.goal, self.velocity = self.anywhere(), self.anywhere(), [0.0, 0.0]
            while math.dist(self.position, self.goal) < 4 * TOLERANCE:
                self.goal = self.anywhere()
            self.arrived = False
            self.resets += 1
            self.success.publish(False)
            self.goals.publish(PointStamped(point=Point(*self.goal, 0)))
        return True, ""

    def score(self, _: Any) -> tuple[bool, str]:
        """Successes and episodes since the last call."""
        counts = f"{self.successes} {self.resets}"
        self.resets = self.successes = 0
        return True, counts

    def step(self) -> None:
        with self.lock:
            self.position = [at + speed / RATE for at, speed in zip(self.position, self.velocity)]
            # One message for each joint, as separate drivers would send.
            for name, at in zip(("elbow", "shoulder"), reversed(self.position)):
                self.joints.publish(JointState(name=[name], position=[at], effort=[math.nan]))
            if not self.arrived and math.dist(self.position, self.goal) < TOLERANCE:
                self.arrived = True
                self.successes += 1
                self.success.publish(True)


if __name__ == "__main__":
    rospy.init_node("shelf")
    shelf, rate = Shelf(), rospy.Rate(RATE)
    while not rospy.is_shutdown():
        shelf.step()
        rate.sleep()
