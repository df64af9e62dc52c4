"""Runs a policy of either kind through one episode. It mirrors policy/runtime.ts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .basics import Json
from .planner import Planner, Rows
from .policies import Policy


class Runtime:
    def __init__(self, policy: Policy, rate: float) -> None:
        self.policy = policy
        self.planner = policy.chunking and Planner(policy.chunking, rate)
        self.random = np.random.default_rng()
        # Oldest first, and ending with this tick's.
        self.recent: Rows = []

    def observe(self, observation: list[float]) -> None:
        """Once a tick, whoever drives. The episode's first is repeated to fill the history."""
        self.recent = [*(self.recent or [observation] * (self.policy.history + 1))[1:], observation]

    def drop_plan(self) -> None:
        if self.planner:
            self.planner.drop()

    def propose(self, images: Callable[[], list[Any]]) -> Json | None:
        """This tick's `proposal`, with the `plan` if that is new. None while the first plan is awaited."""
        *history, observation = self.recent
        if not self.planner:
            return {"proposal": self.policy.run("action", {"observation": observation}, images())}

        def prepare() -> Callable[[Rows], Rows]:
            inputs = {"observation": observation, "history": history}
            noise, pixels = self.random.standard_normal(self.policy.shapes.get("noise", [])), images()
            return lambda prefix: self.policy.plan({**inputs, "noise": noise}, pixels, prefix)

        if not (planned := self.planner.next(prepare)):
            return None
        rows, is_new = planned
        return {"proposal": rows[0], **({"plan": rows} if is_new and np.isfinite(rows).all() else {})}
