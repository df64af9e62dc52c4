"""A TF tree: the newest transform of each frame from its parent."""

from __future__ import annotations

import math
from typing import NamedTuple

from .basics import Json

Numbers = tuple[float, ...]


class Pose(NamedTuple):
    position: Numbers
    orientation: Numbers
    # When the oldest moving link on the way arrived; infinite if all are static.
    at: float


def multiply(a: Numbers, b: Numbers) -> Numbers:
    (ax, ay, az, aw), (bx, by, bz, bw) = a, b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Numbers) -> Numbers:
    return (-q[0], -q[1], -q[2], q[3])


def rotate(rotation: Numbers, vector: Numbers) -> Numbers:
    return multiply(multiply(rotation, (*vector, 0)), conjugate(rotation))[:3]


def compose(outer: Pose, inner: Pose) -> Pose:
    position = tuple(a + b for a, b in zip(outer.position, rotate(outer.orientation, inner.position)))
    return Pose(position, multiply(outer.orientation, inner.orientation), min(outer.at, inner.at))


def invert(pose: Pose) -> Pose:
    back = conjugate(pose.orientation)
    return Pose(rotate(back, tuple(-part for part in pose.position)), back, pose.at)


def as_fields(pose: Pose) -> Json:
    columns = [rotate(pose.orientation, axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
    matrix = [column[row] for row in range(3) for column in columns]
    return {
        "translation": dict(zip("xyz", pose.position)),
        "rotation": dict(zip("xyzw", pose.orientation)),
        "matrix": matrix,
        "roll": math.atan2(matrix[7], matrix[8]),
        "pitch": math.atan2(-matrix[6], math.hypot(matrix[7], matrix[8])),
        "yaw": math.atan2(matrix[3], matrix[0]),
    }


def numbers(parts: Json, keys: str) -> Numbers:
    return tuple(math.nan if parts[key] is None else float(parts[key]) for key in keys)


class Frames:
    def __init__(self) -> None:
        self.links: dict[str, tuple[str, Pose]] = {}

    def receive(self, message: Json, at: float) -> None:
        for stamped in message["transforms"]:
            transform = stamped["transform"]
            pose = Pose(numbers(transform["translation"], "xyz"), numbers(transform["rotation"], "xyzw"), at)
            self.links[stamped["child_frame_id"].lstrip("/")] = (stamped["header"]["frame_id"].lstrip("/"), pose)

    def look_up(self, frame: str, base: str) -> Pose:
        from_base = self.ancestors(base)
        for name, pose in self.ancestors(frame).items():
            if name in from_base:
                return compose(invert(from_base[name]), pose)
        raise LookupError(frame)

    def ancestors(self, frame: str) -> dict[str, Pose]:
        """The frame's pose in itself and in each frame above it, nearest first."""
        name = frame.lstrip("/")
        poses = {name: Pose((0, 0, 0), (0, 0, 0, 1), math.inf)}
        while name in self.links and self.links[name][0] not in poses:
            parent, link = self.links[name]
            poses[parent] = compose(link, poses[name])
            name = parent
        return poses
