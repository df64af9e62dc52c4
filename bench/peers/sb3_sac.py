"""Stable-Baselines3's side of bench/speed.ts.

Takes the networks' sizes as JSON and answers with versions and a count of weights. Then, for each
number read from standard input, it makes that many updates and answers with the seconds taken.
"""

import json
import sys
import time

import gymnasium as gym
import numpy as np
import stable_baselines3 as sb3
import torch
from numpy.typing import NDArray
from stable_baselines3.common.logger import Logger

Vector = NDArray[np.float32]


class Spaces(gym.Env[Vector, Vector]):
    """Gives SAC its shapes, and is never stepped."""

    def __init__(self, observations: int, actions: int) -> None:
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (observations,))
        self.action_space = gym.spaces.Box(-1, 1, (actions,))


def build(size: dict[str, int]) -> sb3.SAC:
    observations, actions = size["observations"], size["actions"]
    model = sb3.SAC(
        "MlpPolicy",
        Spaces(observations, actions),
        buffer_size=size["steps"],
        policy_kwargs={"net_arch": [size["width"]] * 2},
        device="cpu",
        seed=1,
    )
    model.set_logger(Logger(None, []))
    assert model.replay_buffer is not None
    random = np.random.default_rng(1)
    for _ in range(size["steps"]):
        model.replay_buffer.add(
            obs=random.normal(size=(1, observations)),
            next_obs=random.normal(size=(1, observations)),
            action=random.uniform(-1, 1, (1, actions)),
            reward=random.uniform(-1, 0, 1),
            done=np.zeros(1),
            infos=[{}],
        )
    return model


def main() -> None:
    size: dict[str, int] = json.loads(sys.argv[1])
    torch.set_num_threads(size["threads"])
    model = build(size)
    weights = sum(p.numel() for net in (model.actor, model.critic) for p in net.parameters())
    versions = f"Stable-Baselines3 {sb3.__version__}, PyTorch {torch.__version__}"
    print(json.dumps({"versions": versions, "weights": weights}), flush=True)
    for line in sys.stdin:
        start = time.perf_counter()
        model.train(gradient_steps=int(line), batch_size=size["batch"])
        print(time.perf_counter() - start, flush=True)


if __name__ == "__main__":
    main()
