"""The low-pass filter and the tare of one value."""

from __future__ import annotations

import math
from typing import NamedTuple

from .basics import Json
from .messages import look_up

# A tare is the mean of the messages within this long.
TARE_WINDOW_S = 0.1
# Stamps that are further apart than this are from a clock that has jumped.
LONGEST_STAMP_GAP_S = 1.0


class Sample(NamedTuple):
    value: float
    at: float
    stamp: float


def stamp_of(message: Json) -> float:
    try:
        return float(look_up(message, "header.stamp.sec") + look_up(message, "header.stamp.nanosec") / 1e9)
    except (LookupError, TypeError):
        return math.nan


class Conditioner:
    def __init__(self, source: Json) -> None:
        self.source = source
        self.recent: list[Sample] = []
        self.filtered = 0.0
        self.offset = 0.0
        # Until then the first tare is still being averaged.
        self.first_tare_ends: float | None = None

    def next(self, sample: Sample) -> float:
        """A value that is not finite is passed on, and leaves no trace."""
        if not math.isfinite(sample.value):
            return sample.value
        self.filtered += self.weight_of(sample) * (sample.value - self.filtered)
        self.recent = [*(old for old in self.recent if sample.at - old.at < TARE_WINDOW_S), sample]
        if self.first_tare_ends is None:
            self.first_tare_ends = sample.at + TARE_WINDOW_S
        if "tare" in self.source and sample.at < self.first_tare_ends:
            self.zero()
        return self.filtered - self.offset

    def tare(self) -> None:
        if self.recent:
            self.first_tare_ends = -math.inf
            self.zero()

    def forget(self) -> None:
        """After a lost link the filter starts anew. The tare stays, since the robot may be pressing on something."""
        self.recent = []

    def zero(self) -> None:
        self.offset = self.filtered = sum(sample.value for sample in self.recent) / len(self.recent)

    def weight_of(self, sample: Sample) -> float:
        """By the stamps where it can, since a bridge delivers in bursts."""
        if not self.recent or "low_pass" not in self.source:
            return 1
        last = self.recent[-1]
        stamp_gap = sample.stamp - last.stamp
        gap = stamp_gap if 0 < stamp_gap < LONGEST_STAMP_GAP_S else sample.at - last.at
        return 1 - math.exp(-2 * math.pi * self.source["low_pass"] * max(0, gap))
