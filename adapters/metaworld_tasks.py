"""Meta-World's tasks for gymnasium_bridge.py, with a new random start in every episode, and their scripted experts.

pip install metaworld websockets
python gymnasium_bridge.py metaworld_tasks:pick-place-v3 --operator metaworld_tasks:expert --task pick-place.yaml
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
from metaworld.env_dict import ALL_V3_ENVIRONMENTS
from metaworld.policies import ENV_POLICY_MAP
from metaworld_skills import SKILLS

HORIZON = 300
GRIPPER = 3
FOR_REINS = {
    "mode": "velocity",
    "gripper": [GRIPPER],
    "gripper_closes": "high",
    "points": {"hand": [0, 1, 2], "object": [4, 5, 6], "goal": [36, 37, 38]},
}


def make(name: str) -> Any:
    env = ALL_V3_ENVIRONMENTS[name]()
    # Otherwise it hides the goal, and repeats one of a fixed list of starts.
    env._set_task_called, env._partially_observable, env._freeze_rand_vec = True, False, False
    env.__dict__.pop("sawyer_observation_space", None)
    env.observation_space = env.sawyer_observation_space
    env.metadata = {**env.metadata, "reins": FOR_REINS}
    return env


def expert(seed: int, env: Any) -> Callable[[Any], Any]:
    """Our skill for the task, or else Meta-World's policy with the gripper either open or shut, as a key leaves it."""
    if env.spec.id in SKILLS:
        return SKILLS[env.spec.id]
    # It warns whenever it asks for more than full speed, which tells an operator how far it has to go.
    warnings.filterwarnings("ignore", "Constant", module="metaworld")
    policy = ENV_POLICY_MAP[env.spec.id]()

    def wanted(observation: Any) -> Any:
        action = np.array(policy.get_action(observation.copy()), float)
        # Any effort above zero shuts the fingers all the way.
        action[GRIPPER] = 1 if action[GRIPPER] > 0 else -1
        return action

    return wanted


for task in ALL_V3_ENVIRONMENTS:
    gymnasium.register(
        task, f"{__name__}:make", max_episode_steps=HORIZON, disable_env_checker=True, kwargs={"name": task}
    )
