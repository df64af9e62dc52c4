"""How a person goes about six of Meta-World's tasks: reach, grasp, carry, and try again after a miss.

Meta-World's own policies close the fingers on the way down, timed for full speed, and slow hands then jam on the
object. These close them once they are there, and see the observation alone. Lengths are in metres.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

X, Y, Z = range(3)
OPEN, SHUT = -1.0, 1.0
# Full speed for each metre that is left, as in Meta-World's own policies.
GAIN = 10
HOVER = 0.07


@dataclass(frozen=True)
class Skill:
    # From the object to where the hand holds it.
    grip: tuple[float, float, float]
    # From the hand, the object and the goal, where the hand lines up. It then moves along one axis to a last position.
    line_up: Callable[[Any, Any, Any], Any]
    finish: tuple[int, float] | None = None
    tolerance: float = 0.012

    def __call__(self, observation: Any) -> Any:
        hand, opening, thing, goal = observation[:3], observation[3], observation[4:7], observation[-3:]
        to_grip = thing + self.grip - hand
        aside, above = np.linalg.norm(to_grip[:2]), -to_grip[Z]
        is_closing = opening < 0.95
        if aside < (0.035 if is_closing else 0.012) and above < (0.03 if is_closing else 0.012):
            has_closed = opening < 0.9 and abs(opening - observation[21]) < 0.02
            return np.append(GAIN * (self.carry(hand, thing, goal) if has_closed else to_grip), SHUT)
        if is_closing or aside > 0.008 + 0.2 * max(above, 0):
            to_grip[Z] += HOVER if is_closing or aside > 0.025 else min(max(above, 0), HOVER)
        return np.append(GAIN * to_grip, OPEN)

    def carry(self, hand: Any, thing: Any, goal: Any) -> Any:
        way = np.array(self.line_up(hand, thing, goal)) - hand
        if not self.finish:
            return way
        axis, end = self.finish
        across = np.linalg.norm(np.delete(way, axis))
        has_begun = way[axis] * (end - hand[axis]) < 0 and abs(way[axis]) > 0.03
        if across < self.tolerance * (2 if has_begun else 1):
            way[axis] = end - hand[axis]
        elif way[Z] > 0.05:
            way[:2] = 0
        return way


SKILLS = {
    "pick-place-v3": Skill((0, 0, 0.025), lambda hand, puck, goal: hand + goal - puck),
    "assembly-v3": Skill(
        (-0.02, 0, 0.03), lambda hand, wrench, peg: [*(hand + peg - wrench + (0.13, 0, 0))[:2], 0.22], (Z, 0)
    ),
    "box-close-v3": Skill((0, 0, 0.05), lambda hand, lid, box: [*(hand + box - lid)[:2], 0.23], (Z, 0.13), 0.025),
    "coffee-push-v3": Skill((0.01, 0, 0.05), lambda hand, mug, goal: [*(hand + goal - mug)[:2], 0.07]),
    "peg-insert-side-v3": Skill((0, 0, 0.025), lambda hand, peg, hole: [0, *(hand + hole - peg)[1:]], (X, -0.35)),
    "hammer-v3": Skill((-0.04, 0, 0.025), lambda hand, hammer, nail: [0.05, 0.45, 0.16], (Y, 0.75), 0.02),
}
