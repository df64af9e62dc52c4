from __future__ import annotations

from typing import Any, Optional

Json = dict[str, Any]
# A value for each action component. None means "send nothing": a gripper that has never been told anything.
Command = list[Optional[float]]


class RunnerError(Exception):
    """A reason not to move, as a sentence."""


def clamp(value: float, low: float, high: float) -> float:
    return min(high, max(low, value))


def per_component(value: Any, index: int) -> float:
    return float(value[index] if isinstance(value, list) else value)


def size_of(selection: Json) -> int:
    return len(selection.get("fields") or selection["names"])


def short_type(kind: str) -> str:
    return kind.replace("/msg/", "/").replace("/srv/", "/")
