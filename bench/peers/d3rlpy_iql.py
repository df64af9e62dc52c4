"""d3rlpy's IQL on logged episodes, with the settings of its AntMaze reproduction, whose reward is sparse too."""

import time

import d3rlpy
import numpy as np
import torch
from stdio import Json, serve

DISCOUNT = 0.99


class Peer:
    def __init__(self, setup: Json) -> None:
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        d3rlpy.seed(setup["seed"])
        self.steps = int(setup["steps"])

    def rewards(self, episode: Json) -> list[float]:
        """1 for a success. The AntMaze recipe takes 1 off every reward, so a failure must cost for ever."""
        rewards = [0.0] * len(episode["actions"])
        if episode["reason"] == "success":
            rewards[-1] = 1.0
        elif episode["reason"] == "failure":
            rewards[-1] = -DISCOUNT / (1 - DISCOUNT)
        return [reward - 1 for reward in rewards]

    def train(self, episodes: list[Json], path: str) -> float:
        """Writes the policy, whose actions run from -1 to 1, and returns the seconds that training took."""
        logs = [
            d3rlpy.dataset.Episode(
                observations=np.array(episode["observations"], dtype=np.float32),
                actions=np.array(episode["actions"], dtype=np.float32),
                rewards=np.array(self.rewards(episode), dtype=np.float32)[:, None],
                terminated=episode["reason"] in ("success", "failure"),
            )
            for episode in episodes
        ]
        scaler = d3rlpy.preprocessing.StandardObservationScaler()
        config = d3rlpy.algos.IQLConfig(gamma=DISCOUNT, observation_scaler=scaler, weight_temp=10.0, expectile=0.9)
        iql = config.create(device="cpu:0")
        began = time.perf_counter()
        iql.fit(
            d3rlpy.dataset.create_infinite_replay_buffer(logs),
            n_steps=self.steps,
            n_steps_per_epoch=self.steps,
            logger_adapter=d3rlpy.logging.NoopAdapterFactory(),
            show_progress=False,
        )
        seconds = time.perf_counter() - began

        class Policy(torch.nn.Module):
            def __init__(self) -> None:
                super().__init__()
                self.network = iql.impl.modules.policy

            def forward(self, observation: torch.Tensor) -> torch.Tensor:
                return self.network(scaler.transform(observation)).squashed_mu

        example = torch.zeros(1, logs[0].observations.shape[1])
        torch.onnx.export(Policy(), (example,), path, input_names=["observation"], dynamo=False)
        return seconds


serve(Peer)
