"""The side of bench/speed/sac.ts for Stable-Baselines3, and for SBX, which has the same interface."""

import os
import time
from importlib import import_module
from importlib.metadata import version
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.logger import Logger
from stdio import Json, serve

Vector = NDArray[np.float32]


class Spaces(gym.Env[Vector, Vector]):
    """Gives SAC its shapes, and is never stepped."""

    def __init__(self, observations: int, actions: int) -> None:
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (observations,))
        self.action_space = gym.spaces.Box(-1, 1, (actions,))


class Sac:
    def __init__(self, size: Json) -> None:
        self.batch, self.is_jax = size["batch"], size["library"] == "sbx"
        torch.set_num_threads(size["threads"])
        if self.is_jax:
            # JAX has no setting for its threads: it starts one for each core that it may use.
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: size["threads"]])
        observations, actions = size["observations"], size["actions"]
        self.model: Any = import_module(size["library"]).SAC(
            "MlpPolicy",
            Spaces(observations, actions),
            buffer_size=size["steps"],
            policy_kwargs={"net_arch": [size["width"]] * 2, "n_critics": size["critics"]},
            device="cpu",
            seed=1,
        )
        self.model.set_logger(Logger(None, []))
        random = np.random.default_rng(1)
        for _ in range(size["steps"]):
            self.model.replay_buffer.add(
                obs=random.normal(size=(1, observations)),
                next_obs=random.normal(size=(1, observations)),
                action=random.uniform(-1, 1, (1, actions)),
                reward=random.uniform(-1, 0, 1),
                done=np.zeros(1),
                infos=[{}],
            )

    def describe(self) -> Json:
        policy = self.model.policy
        if self.is_jax:
            leaves = import_module("jax").tree.leaves([policy.actor_state.params, policy.qf_state.params])
            versions = f"SBX {version('sbx-rl')} on JAX {version('jax')}"
            return {"versions": versions, "weights": sum(leaf.size for leaf in leaves)}
        versions = f"Stable-Baselines3 {version('stable-baselines3')} on PyTorch {version('torch')}"
        weights = sum(p.numel() for net in (policy.actor, policy.critic) for p in net.parameters())
        return {"versions": versions, "weights": weights}

    def seconds(self, updates: int) -> float:
        start = time.perf_counter()
        self.model.train(gradient_steps=updates, batch_size=self.batch)
        return time.perf_counter() - start


if __name__ == "__main__":
    serve(Sac)
