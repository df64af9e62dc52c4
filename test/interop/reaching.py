"""A Gymnasium environment whose action is an absolute position. Its hand starts far from the origin."""

from __future__ import annotations

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces


class Reaching(gymnasium.Env):
    def __init__(self, low: float, high: float, bounded: bool) -> None:
        self.action_space = spaces.Box(low, high, (2,), np.float64)
        ends = ([0, low, low], [1, high, high]) if bounded else ([-np.inf] * 3, [np.inf] * 3)
        self.observation_space = spaces.Box(np.array(ends[0]), np.array(ends[1]), dtype=np.float64)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return np.array([0.0, 100.0, 200.0]), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return np.array([0.0, *action]), 0.0, False, False, {}


gymnasium.register("Reaching-v0", f"{__name__}:Reaching")
