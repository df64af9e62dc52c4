"""rclpy's message objects, to and from dictionaries."""

from __future__ import annotations

import array
import importlib
import re
from typing import Any

import numpy as np

from .basics import Json, RunnerError


def interface(kind: str, group: str) -> Any:
    """The class of a type such as std_msgs/Bool, in the group msg, srv or action."""
    package, *_, name = kind.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.{group}"), name)
    except (ImportError, AttributeError) as error:
        raise RunnerError(f"ROS does not know the type {kind}. Source the workspace that defines it.") from error


def to_json(value: Any) -> Any:
    if hasattr(value, "get_fields_and_field_types"):
        return {field: to_json(getattr(value, field)) for field in value.get_fields_and_field_types()}
    if isinstance(value, (array.array, np.ndarray)):
        return value.tolist()
    if isinstance(value, (list, tuple)):
        return [to_json(item) for item in value]
    return value[0] if isinstance(value, bytes) and len(value) == 1 else value


def as_frame(image: Any) -> Json:
    """Its bytes stay bytes: as a list they would take longer than a tick."""
    return {field: getattr(image, field) for field in image.get_fields_and_field_types()}


def converted(value: Any, kind: str) -> Any:
    """rclpy aborts the process on a value of the wrong type, such as an int for a float."""
    if listed := re.fullmatch(r"sequence<(.+?)(?:, \d+)?>|(.+)\[\d+\]", kind):
        return [converted(item, listed[1] or listed[2]) for item in value]
    if "/" in kind:
        return filled(interface(kind, "msg"), value or {})
    if "string" in kind:
        return str(value)
    if kind == "octet":
        return bytes([int(value or 0)])
    return (float if kind in ("float", "double") else bool if kind == "boolean" else int)(value or 0)


def filled(message_class: Any, values: Json) -> Any:
    message, kinds = message_class(), message_class.get_fields_and_field_types()
    for field, value in values.items():
        if field not in kinds:
            raise RunnerError(f"A {message_class.__name__} has no field {field}. It has {', '.join(kinds) or 'none'}.")
        try:
            setattr(message, field, converted(value, kinds[field]))
        except (AssertionError, AttributeError, TypeError, ValueError, OverflowError) as error:
            raise RunnerError(f"The field {field} of a {message_class.__name__} cannot hold {value}.") from error
    return message
