from __future__ import annotations

import math
import time

from .basics import Json, size_of
from .conditioning import Conditioner, Sample, stamp_of
from .frames import Frames, as_fields
from .messages import look_up


class Sensor:
    """The newest values of one source in the task."""

    def __init__(self, source: Json, rate: float) -> None:
        self.source = source
        age = source.get("max_age", 2)
        self.max_age_s = math.inf if age == "never" else age / rate
        self.topics = [source["topic"], *([source["topic"] + "_static"] if "transform" in source else [])]
        is_conditioned = "tare" in source or "low_pass" in source
        self.conditioners = [Conditioner(source) for _ in range(size_of(source) if is_conditioned else 0)]
        self.values: list[float] = []
        self.forget()

    def begin_episode(self) -> None:
        if self.source.get("tare") == "episode":
            for conditioner in self.conditioners:
                conditioner.tare()
            self.values = [0.0 if math.isfinite(value) else value for value in self.values]

    def forget(self) -> None:
        for conditioner in self.conditioners:
            conditioner.forget()
        self.values = [math.nan] * size_of(self.source)
        self.received_at = [-math.inf] * size_of(self.source)
        self.frames = Frames() if "transform" in self.source else None

    def receive(self, topic: str, message: Json) -> None:
        at = time.monotonic()
        try:
            if self.frames:
                self.frames.receive(message, at if topic == self.source["topic"] else math.inf)
                pose = self.frames.look_up(self.source["transform"]["frame"], self.source["transform"]["relative_to"])
                message, at = as_fields(pose), pose.at
            for index, value in self.select(message).items():
                number = math.nan if value is None else float(value)
                if self.conditioners:
                    number = self.conditioners[index].next(Sample(number, at, stamp_of(message)))
                self.values[index] = number
                self.received_at[index] = at
        except (LookupError, TypeError, ValueError, AttributeError):
            self.values = [math.nan] * len(self.values)

    def select(self, message: Json) -> dict[int, float | None]:
        if "fields" in self.source:
            return dict(enumerate(look_up(message, path) for path in self.source["fields"]))
        names = message["name"] if "name" in message else message["joint_names"]
        carried = dict(zip(names, look_up(message, self.source["field"])))
        return {index: carried[name] for index, name in enumerate(self.source["names"]) if name in carried}

    def is_complete(self) -> bool:
        return min(self.received_at) > -math.inf

    def is_usable(self, since: float = -math.inf) -> bool:
        oldest = min(self.received_at)
        is_fresh = self.max_age_s == math.inf or oldest > max(since, time.monotonic() - self.max_age_s)
        return is_fresh and all(map(math.isfinite, self.values))


class Condition:
    """One entry of the task's hold_when."""

    def __init__(self, entry: Json, rate: float) -> None:
        self.entry = entry
        defaults: Json = {"type": "std_msgs/Bool", **({} if "field" in entry else {"fields": ["data"]})}
        if "above" not in entry and "below" not in entry:
            defaults["max_age"] = "never"
        self.sensor = Sensor({**defaults, **entry}, rate)
        # A stop topic may never have been published. A measurement that is missing is a fault.
        self.is_optional = self.sensor.max_age_s == math.inf

    def cause(self) -> str | None:
        entry, values = self.entry, self.sensor.values
        if not self.sensor.is_complete():
            return None
        value = values[0] if len(values) == 1 else math.hypot(*values)
        is_flag = not {"above", "below", "equals"} & entry.keys()
        is_past = value > entry.get("above", math.inf) or value < entry.get("below", -math.inf)
        if is_past or value in entry.get("equals", []) or (is_flag and value != 0):
            return f"{entry.get('reason', 'A condition of the task is met')}: {entry['topic']} is {value:.4g}."
        return None
