"""The side of bench/speed/sac.ts for RLtools, which compiles a SAC of two critics for each size."""

import os
import time
from importlib import import_module
from importlib.metadata import version
from typing import Any

import gymnasium as gym
import numpy as np
from stdio import Json, serve


class Replayed(gym.Env[Any, Any]):
    """RLtools takes a step with each update. These cost next to nothing, since they are drawn beforehand."""

    spec = gym.envs.registration.EnvSpec("Replayed", max_episode_steps=100)

    def __init__(self, size: Json) -> None:
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (size["observations"],))
        self.action_space = gym.spaces.Box(-1, 1, (size["actions"],))
        self.rows, self.at = np.random.default_rng(1).normal(size=(size["steps"], size["observations"])), 0

    def reset(self, **_: Any) -> tuple[Any, Json]:
        return self.rows[self.at], {}

    def step(self, _: Any) -> tuple[Any, float, bool, bool, Json]:
        self.at = (self.at + 1) % len(self.rows)
        return self.rows[self.at], -float(self.at % 2), False, False, {}


class Sac:
    def __init__(self, size: Json) -> None:
        os.environ["MKL_NUM_THREADS"] = str(size["threads"])
        width, batch = size["width"], size["batch"]
        self.module = import_module("rltools").SAC(
            lambda: Replayed(size),
            interface_name=f"bench_{width}_{batch}",
            enable_evaluation=False,
            ACTOR_HIDDEN_DIM=width,
            CRITIC_HIDDEN_DIM=width,
            ACTOR_BATCH_SIZE=batch,
            CRITIC_BATCH_SIZE=batch,
            STEP_LIMIT=size["steps"],
        )
        self.state = self.module.State(1)
        # It makes no update until it holds a batch.
        self.seconds(batch)

    def describe(self) -> Json:
        return {"versions": f"RLtools {version('rltools')} on MKL {version('mkl')}"}

    def seconds(self, updates: int) -> float:
        start = time.perf_counter()
        for _ in range(updates):
            self.state.step()
        return time.perf_counter() - start


if __name__ == "__main__":
    serve(Sac)
