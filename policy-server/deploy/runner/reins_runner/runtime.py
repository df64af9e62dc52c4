"""Runs a policy of any kind through one episode. It mirrors policy/runtime.ts."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from .basics import Json
from .cameras import test_image
from .planner import Planner, Rows
from .policies import Images, Policy


class Runtime:
    def __init__(self, policy: Policy, rate: float) -> None:
        self.policy = policy
        self.planner = policy.chunking and Planner(policy.chunking, rate)
        self.random = np.random.default_rng()
        # Oldest first, and ending with this tick's.
        self.recent: Rows = []
        self.recent_images: list[Images] = []
        # A recurrent policy's state, which is zeros until it has run.
        self.memory: Json = {}

    def observe(self, observation: list[float]) -> None:
        """Once a tick, whoever drives. The episode's first is repeated to fill the history."""
        self.recent = [*(self.recent or [observation] * (self.policy.history + 1))[1:], observation]

    def drop_plan(self) -> None:
        if self.planner:
            self.planner.drop()

    def propose(self, images: Callable[[], Images]) -> Json | None:
        """This tick's `proposal`, with the `plan` if that is new. None while the first plan is awaited."""
        policy, (*history, observation) = self.policy, self.recent
        # Decoded at most once a tick, and not at all while a plan is only played.
        pixels = cache(images)
        if policy.remembers_images:
            self.recent_images = [*self.recent_images, pixels()][-1 - policy.history :]

        def prepare(output: str) -> Callable[[Rows], Rows]:
            noise = self.random.standard_normal(policy.shapes.get("noise", []))
            inputs = {"observation": observation, "history": history, "noise": noise}
            return partial(self.infer, output, inputs, self.recent_images or [pixels()])

        if not self.planner:
            return {"proposal": prepare("action")([])[0]}
        if not (planned := self.planner.next(partial(prepare, policy.plan_output))):
            return None
        rows, is_new = planned
        proposal = rows[0]
        if policy.is_edited:
            # The file skips its base then, so only the editor's own cameras need real images.
            seen = pixels() if policy.encoded_cameras else dict.fromkeys(policy.cameras, test_image(0))
            (proposal,) = policy.run(["action"], {"observation": observation, "planned_action": proposal}, [seen])
        return {"proposal": proposal, **({"plan": rows} if is_new and np.isfinite(rows).all() else {})}

    def infer(self, output: str, inputs: Json, images: list[Images], prefix: Rows) -> Rows:
        outputs = [output, *(["next_state"] if "state" in self.policy.shapes else [])]
        values, *state = self.policy.run(outputs, self.policy.with_prefix({**inputs, **self.memory}, prefix), images)
        self.memory = {"state": state[0]} if state else {}
        width = len(self.policy.card["action"])
        return [values[start : start + width] for start in range(0, len(values), width)]
