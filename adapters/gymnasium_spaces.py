"""What a Gymnasium environment's spaces are in ROS messages and in a task file. It is part of gymnasium_bridge.py."""

from __future__ import annotations

import argparse
import base64
import json
import math
import re
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

Json = dict[str, Any]

ARRAY, IMAGE, FLAG, NUMBER = "std_msgs/Float64MultiArray", "sensor_msgs/Image", "std_msgs/Bool", "std_msgs/Float64"
COMMANDED = "/commanded"


def leaves(space: Any, value: Any, topic: str = "/observation") -> Iterator[tuple[str, Any, Any]]:
    """Each part of an observation, with its topic and its space."""
    if isinstance(space, (spaces.Dict, spaces.Tuple)):
        for key, part in space.spaces.items() if isinstance(space, spaces.Dict) else enumerate(space.spaces):
            name = re.sub(r"\W", "_", str(key), flags=re.ASCII)
            yield from leaves(part, value[key], f"{topic}/{name}")
    else:
        yield topic, space, value


def message_of(space: Any, value: Any) -> tuple[str, Json]:
    if isinstance(space, spaces.Box) and space.dtype == np.uint8 and space.shape[2:] == (3,):
        height, width, _ = value.shape
        data = base64.b64encode(value.tobytes()).decode()
        return IMAGE, {"height": height, "width": width, "encoding": "rgb8", "step": 3 * width, "data": data}
    numbers = np.asarray(spaces.flatten(space, value), float).tolist()
    return ARRAY, {"data": [number if math.isfinite(number) else None for number in numbers]}


def fields(count: int, first: int = 0) -> list[str]:
    return [f"data[{first + index}]" for index in range(count)]


def bounds_of(space: Any) -> tuple[Any, Any]:
    if isinstance(space, spaces.Discrete):
        # The choices lie side by side on one axis, with the middle one at rest.
        return np.array([-space.n / 2]), np.array([space.n / 2])
    low, high = space.low.ravel().astype(float), space.high.ravel().astype(float)
    low = np.where(np.isfinite(low), low, np.minimum(-1, high - 1))
    return low, np.where(np.isfinite(high), high, np.maximum(1, low + 1))


def bounded_alike(action: Any, parts: dict[str, Any]) -> Json | None:
    """The first observed values that have the action's own bounds. Nearly anything may run from -1, or 0, to 1."""
    low, high = action.low.ravel(), action.high.ravel()
    if not np.isfinite([low, high]).all() or np.isin([low, high], (-1, 0, 1)).all():
        return None
    for topic, space in parts.items():
        for first in range(space.low.size - low.size + 1):
            part = slice(first, first + low.size)
            if np.allclose([space.low.ravel()[part], space.high.ravel()[part]], [low, high]):
                return {"topic": topic, "type": ARRAY, "fields": fields(low.size, first)}
    return None


def named_position(action: Any, parts: dict[str, Any]) -> Json | None:
    for topic, space in parts.items():
        if re.search(r"/(agent_pos|qpos|joint_pos(itions?)?)$", topic) and space.low.size == action.low.size:
            return {"topic": topic, "type": ARRAY, "fields": fields(space.low.size)}
    return None


def observed_places(env: Any, observation: Any) -> list[tuple[str, int]]:
    """The topic of each observed value, and its index there."""
    messages = [
        (topic, *message_of(space, value)) for topic, space, value in leaves(env.observation_space, observation)
    ]
    return [(topic, at) for topic, kind, message in messages if kind == ARRAY for at in range(len(message["data"]))]


def places_at(flag: str, indices: Any, counts: tuple[int, ...], places: list[tuple[str, int]]) -> list[tuple[str, int]]:
    if not isinstance(indices, list) or len(indices) not in counts or not all(type(at) is int for at in indices):
        sys.exit(
            f"error: {flag} needs a list of {' or '.join(map(str, counts))} indices, and got {json.dumps(indices)}."
        )
    if len(set(indices)) < len(indices) or not all(0 <= at < len(places) for at in indices):
        sys.exit(f"error: {flag} needs different indices from 0 to {len(places) - 1}, and got {indices}.")
    return [places[at] for at in indices]


def measured_source(indices: Any, size: int, places: list[tuple[str, int]]) -> Json:
    chosen = places_at("--measured", indices, (size,), places)
    if len({topic for topic, _ in chosen}) > 1:
        sys.exit("error: --measured must stay within one part of the observation.")
    return {"topic": chosen[0][0], "type": ARRAY, "fields": [f"data[{at}]" for _, at in chosen]}


def action_entry(env: Any, observation: Any, mode: str | None, measured: Json | None) -> Json:
    """Gymnasium does not say what an action means, so without `mode` it is guessed from the bounds."""
    space = env.action_space
    low, high = bounds_of(space)
    entry: Json = {"topic": "/action", "type": ARRAY, "fields": fields(low.size), "mode": "velocity"}
    if isinstance(space, spaces.Box):
        parts = {
            topic: part
            for topic, part, value in leaves(env.observation_space, observation)
            if isinstance(part, spaces.Box) and message_of(part, value)[0] == ARRAY
        }
        alike = bounded_alike(space, parts)
        # A velocity or an effort runs equally both ways, or from 0 to 1 as a throttle does.
        is_rate = (np.isclose(low, -high) | ((low == 0) & (high == 1))).all()
        entry["mode"] = mode or ("position" if alike or not is_rate else "velocity")
        if entry["mode"] == "position":
            commanded = {"topic": COMMANDED, "type": ARRAY, "fields": fields(low.size)}
            entry["measured"] = measured or alike or named_position(space, parts) or commanded
        if guessed := ([] if mode else ["mode"]) + ([] if space.is_bounded() else ["limit"]):
            entry["guessed"] = guessed
    if entry["mode"] != "position":
        # A hold sends zero, so the range must hold it. Actions are clipped to the real range here.
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    return {**entry, "min": low.tolist(), "max": high.tolist()}


class Grippers:
    """The parts of a Box action that are grippers. Reins takes a gripper's largest value to be open."""

    def __init__(self, space: Any, flags: argparse.Namespace, entry: Json) -> None:
        self.low, self.high = bounds_of(space)
        indices: list[int] = flags.gripper or []
        if indices and not isinstance(space, spaces.Box):
            sys.exit("error: --gripper needs a Box action.")
        if len(set(indices)) < len(indices) or not all(0 <= at < self.low.size for at in indices):
            sys.exit(f"error: --gripper needs different indices from 0 to {self.low.size - 1}, and got {indices}.")
        if len(indices) == self.low.size:
            sys.exit("error: --gripper must leave some of the action to the arm.")
        # Among positions a gripper stays in the arm's message, in its own units, since it is measured with it.
        self.shared = [entry["fields"][at] for at in indices] if entry["mode"] == "position" else []
        own = [] if self.shared else indices
        self.topics = {"/gripper" + (f"_{number + 1}" if number else ""): at for number, at in enumerate(own)}
        self.arm = [at for at in range(self.low.size) if at not in own]
        self.is_mirrored = flags.gripper_closes == "high"

    def mirrored(self, at: int, value: float) -> float:
        """From the environment's value to Reins's, and back."""
        return float(self.low[at] + self.high[at] - value if self.is_mirrored else value)

    def entries(self, whole: Json) -> list[Json]:
        arm = {**whole, "fields": fields(len(self.arm))}
        arm |= {end: [whole[end][at] for at in self.arm] for end in ("min", "max")}
        grippers = [
            {"topic": topic, "type": NUMBER, "fields": ["data"], "mode": "gripper"}
            | {"min": self.low[at], "max": self.high[at]}
            | {"measured": {"topic": f"{topic}_target", "type": NUMBER, "fields": ["data"]}}
            for topic, at in self.topics.items()
        ]
        return [arm | ({"grippers": self.shared} if self.shared else {}), *grippers]

    def joined(self, values: list[float], targets: list[float]) -> list[float]:
        """The environment's action. A task file that knows of no gripper sends all of it."""
        if len(values) != len(self.arm):
            return values
        action = np.zeros(self.low.size)
        action[self.arm] = values
        for at, target in zip(self.topics.values(), targets):
            action[at] = self.mirrored(at, target)
        return list(action)

    def split(self, action: Any) -> list[float]:
        """An action of the environment, in the task file's order and units."""
        values = np.ravel(action).astype(float)
        return [*values[self.arm].tolist(), *(self.mirrored(at, values[at]) for at in self.topics.values())]
