"""ROS messages, as dictionaries, to and from numbers."""

from __future__ import annotations

import base64
import math
import re
from typing import Any

from .basics import Json, short_type

# Seconds and nanoseconds.
RosTime = tuple[int, int]
OTHER_SPELLING = {"sec": "secs", "secs": "sec", "nanosec": "nsecs", "nsecs": "nanosec"}


def keys_of(path: str) -> list[str]:
    return re.findall(r"\w+", path)


def look_up(message: Any, path: str) -> Any:
    for key in keys_of(path):
        if isinstance(message, dict):
            message = message[key if key in message else OTHER_SPELLING[key]]
        else:
            # rosbridge sends an array of bytes in base64.
            message = (base64.b64decode(message) if isinstance(message, str) else message)[int(key)]
    return message


def place(message: Any, path: str, value: Any) -> None:
    keys = keys_of(path)
    for key, following in zip(keys, [*keys[1:], None]):
        slot: Any = int(key) if isinstance(message, list) else key
        if isinstance(message, list):
            message.extend([None] * (slot + 1 - len(message)))
        else:
            message.setdefault(slot, None)
        if following is None:
            message[slot] = value
        elif message[slot] is None:
            message[slot] = [] if following.isdigit() else {}
        message = message[slot]


def spelled(time: RosTime, ros: int | None) -> Json:
    sec, nanosec = time
    return {
        **({"sec": sec, "nanosec": nanosec} if ros != 1 else {}),
        **({"secs": sec, "nsecs": nanosec} if ros != 2 else {}),
    }


def duration(seconds: float, ros: int | None) -> Json:
    return spelled((math.floor(seconds), round(seconds % 1 * 1e9)), ros)


def needs_stamp(entry: Json) -> bool:
    kind = short_type(entry["type"])
    return kind.endswith("Stamped") or kind in ("sensor_msgs/JointState", "control_msgs/JointJog")


def command_message(entry: Json, values: list[float], tick_s: float, ros: int | None, now: RosTime | None) -> Json:
    """A header with no stamp gets the time of the robot's computer. A trajectory's zero stamp means "from now"."""
    kind = short_type(entry["type"])
    header = {"frame_id": entry.get("frame", ""), **({"stamp": spelled(now, ros)} if now else {})}
    still = {part: {"x": 0.0, "y": 0.0, "z": 0.0} for part in ("linear", "angular")}
    blanks: dict[str, Json] = {
        "geometry_msgs/Twist": still,
        "geometry_msgs/TwistStamped": {"header": header, "twist": still},
        "sensor_msgs/JointState": {"header": header, "name": entry.get("names")},
        "control_msgs/JointJog": {"header": header, "joint_names": entry.get("names")},
        "trajectory_msgs/JointTrajectory": {
            "header": {**header, "stamp": duration(0, ros)},
            "joint_names": entry.get("names"),
            "points": [{"time_from_start": duration(tick_s, ros)}],
        },
    }
    message = blanks.get(kind, {"header": header} if kind.endswith("Stamped") else {})
    for path, constant in entry.get("constants", {}).items():
        place(message, path, constant)
    if "fields" in entry:
        for path, value in zip(entry["fields"], values):
            place(message, path, value)
    else:
        place(message, ("points[0]." if "points" in message else "") + entry["field"], values)
    if kind == "geometry_msgs/PoseStamped":
        orientation = message["pose"]["orientation"]
        length = math.hypot(*orientation.values()) or 1
        orientation.update({key: part / length for key, part in orientation.items()})
    return message
