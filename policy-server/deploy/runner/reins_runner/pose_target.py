"""Actions that are a twist, in messages that are a pose: x, y, z and a quaternion."""

from __future__ import annotations

import math
from collections.abc import Callable

from .basics import Command, Json, clamp, per_component, short_type
from .frames import Numbers, conjugate, multiply, rotate

# A target may lead the robot by this many ticks at full speed. Further, and a blocked arm would leap when freed.
LEASH_TICKS = 3
POSE_SIZE = 7
POSE_TYPES = ("geometry_msgs/PoseStamped", "geometry_msgs/Pose")
TWIST_AXES = [f"{part}.{axis}" for part in ("linear", "angular") for axis in "xyz"]
LENGTH_TOLERANCE = 0.1
BISECTIONS = 30
# Rounding must not stop a turn along a limit, such as a spin at the greatest tilt.
ANGLE_TOLERANCE = 1e-9


def moves_pose(entry: Json) -> bool:
    return short_type(entry["type"]) in POSE_TYPES and any(field in TWIST_AXES for field in entry.get("fields", []))


def fields_under(position: str, orientation: str) -> list[str]:
    return [f"{position}.{axis}" for axis in "xyz"] + [f"{orientation}.{axis}" for axis in "xyzw"]


def pose_fields(kind: str) -> list[str]:
    prefix = "pose." if kind.endswith("Stamped") else ""
    return fields_under(f"{prefix}position", f"{prefix}orientation")


def measured_pose(entry: Json) -> Json:
    source: Json = entry["measured"]
    if "fields" in source or "names" in source:
        return source
    fields = fields_under("translation", "rotation") if "transform" in source else pose_fields(source["type"])
    return {**source, "fields": fields}


def normalised(quaternion: Numbers) -> Numbers:
    return tuple(part / math.hypot(*quaternion) for part in quaternion)


def pose_from(values: Command) -> Numbers | None:
    """None unless all seven are there, and make a pose."""
    known = tuple(value for value in values if value is not None and math.isfinite(value))
    if len(known) != POSE_SIZE or abs(math.hypot(*known[3:]) - 1) >= LENGTH_TOLERANCE:
        return None
    return (*known[:3], *normalised(known[3:]))


def from_rotation_vector(vector: Numbers) -> Numbers:
    angle = math.hypot(*vector)
    return (*(part * math.sin(angle / 2) / (angle or 1) for part in vector), math.cos(angle / 2))


def angle_between(a: Numbers, b: Numbers) -> float:
    x, y, z, w = multiply(conjugate(a), b)
    return 2 * math.atan2(math.hypot(x, y, z), abs(w))


def tilt_between(a: Numbers, b: Numbers) -> float:
    x, y, z, w = multiply(conjugate(a), b)
    return 2 * math.atan2(math.hypot(x, y), math.hypot(z, w))


class PoseTarget:
    """Its bounds only ever slow or stop a move."""

    def __init__(self, task: Json, entry: Json, first: int, components: list[Json]) -> None:
        """`first` is the place of the entry's first component in the action."""
        self.target: Json = entry["target"]
        self.places = [first + entry["fields"].index(axis) if axis in entry["fields"] else None for axis in TWIST_AXES]
        self.seconds: float = 1 / task["rate"] if entry["mode"] == "velocity" else 1
        box = task.get("workspace", {"min": [], "max": []})
        boxed = dict(zip(box.get("axes", range(len(box["min"]))), zip(box["min"], box["max"])))
        self.ranges: list[tuple[float, float]] = []
        for axis, place in enumerate(self.places[:3]):
            low, high = boxed.get(place, (-math.inf, math.inf))
            least, most = (per_component(self.target[end], axis) for end in ("min", "max"))
            self.ranges.append((max(low, least), min(high, most)))
        fastest = self.twist_of([max(-part["min"], part["max"]) for part in components])
        self.linear_leash, self.angular_leash = (LEASH_TICKS * math.hypot(*part) for part in fastest)
        self.centre = normalised(tuple(self.target.get("orientation", (0, 0, 0, 1))))
        self.pose: Numbers | None = None

    def values(self) -> Command:
        return list(self.pose) if self.pose else [None] * POSE_SIZE

    def latch(self, measured: Numbers | None) -> None:
        """The quaternion keeps its sign, since a controller that interpolates would go the long way round."""
        if measured:
            is_flipped = self.pose and sum(a * b for a, b in zip(self.pose[3:], measured[3:])) < 0
            self.pose = (*measured[:3], *(-part if is_flipped else part for part in measured[3:]))

    def advance(self, action: Command, measured: Numbers | None) -> None:
        if not (before := self.pose):
            return
        here = measured or before
        linear, angular = self.twist_of(action)
        if self.target.get("axes") == "tool":
            linear, angular = rotate(before[3:], linear), rotate(before[3:], angular)
        self.pose = (*self.moved(before[:3], linear, here[:3]), *self.turned(before[3:], angular, here[3:]))

    def twist_of(self, action: Command) -> tuple[Numbers, Numbers]:
        steps = tuple(0.0 if place is None else (action[place] or 0) * self.seconds for place in self.places)
        return steps[:3], steps[3:]

    def moved(self, before: Numbers, step: Numbers, here: Numbers) -> Numbers:
        position = []
        for (least, most), start, change, sensed in zip(self.ranges, before, step, here):
            low, high = max(least, sensed - self.linear_leash), min(most, sensed + self.linear_leash)
            position.append(clamp(start + change, min(low, start), max(high, start)))
        return tuple(position)

    def turned(self, before: Numbers, turn: Numbers, here: Numbers) -> Numbers:
        """As much of the turn as keeps within each limit, or no further outside it."""
        limits: list[tuple[Callable[[Numbers, Numbers], float], Numbers, float]] = [
            (angle_between, here, self.angular_leash),
            (angle_between, self.centre, self.target.get("max_angle", math.inf)),
            (tilt_between, self.centre, self.target.get("max_tilt", math.inf)),
        ]

        def after(share: float) -> Numbers:
            return normalised(multiply(from_rotation_vector(tuple(part * share for part in turn)), before))

        def is_allowed(share: float) -> bool:
            turned = after(share)
            return all(
                between(origin, turned) <= max(most, between(origin, before)) + ANGLE_TOLERANCE
                for between, origin, most in limits
            )

        if is_allowed(1):
            return after(1)
        share = 0.0
        for step in range(1, BISECTIONS + 1):
            if is_allowed(share + 2.0**-step):
                share += 2.0**-step
        return after(share)
