"""Small Gymnasium environments for the adapter's tests."""

from __future__ import annotations

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces


class Reaching(gymnasium.Env):
    """Its action is an absolute position, and its hand starts far from the origin."""

    def __init__(self, low: float, high: float, bounded: bool) -> None:
        self.action_space = spaces.Box(low, high, (2,), np.float64)
        ends = ([0, low, low], [1, high, high]) if bounded else ([-np.inf] * 3, [np.inf] * 3)
        self.observation_space = spaces.Box(np.array(ends[0]), np.array(ends[1]), dtype=np.float64)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return np.array([0.0, 100.0, 200.0]), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return np.array([0.0, *action]), 0.0, False, False, {}


class Fetching(gymnasium.Env):
    """Reach a random place with the gripper, the action's middle value, shut by +1. It keeps its own time limit."""

    action_space = spaces.Box(-1, 1, (3,), np.float64)
    observation_space = spaces.Box(-np.inf, np.inf, (2,), np.float64)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        # From the global generator, as Meta-World draws.
        self.way, self.steps = np.random.uniform(0.3, 0.6, 2), 0
        return self.way, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.way, self.steps = self.way - 0.1 * action[[0, 2]], self.steps + 1
        return self.way, 0.0, False, self.steps >= 70, {"success": np.abs(self.way).max() < 0.05 and action[1] > 0}


def fetcher(seed: int) -> Any:
    return lambda way: [3 * way[0], 1 if np.abs(way).max() < 0.2 else -1, 3 * way[1]]


gymnasium.register("Fetching-v0", f"{__name__}:Fetching")
gymnasium.register("Reaching-v0", f"{__name__}:Reaching")
