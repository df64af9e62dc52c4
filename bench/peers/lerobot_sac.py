"""LeRobot's side of bench/speed/sac.ts. Its encoder is the first hidden layer, which actor and critics share."""

import time
from importlib.metadata import version

import torch
from lerobot.configs import FeatureType, PolicyFeature
from lerobot.policies.gaussian_actor.configuration_gaussian_actor import (
    ActorNetworkConfig,
    CriticNetworkConfig,
    GaussianActorConfig,
)
from lerobot.policies.gaussian_actor.modeling_gaussian_actor import GaussianActorPolicy
from lerobot.rl.algorithms.sac import SACAlgorithm, SACAlgorithmConfig
from lerobot.rl.buffer import ReplayBuffer
from lerobot.rl.data_sources import OnlineOfflineMixer
from lerobot.rl.trainer import RLTrainer
from stdio import Json, serve

STATE = "observation.state"


class Sac:
    def __init__(self, size: Json) -> None:
        torch.set_num_threads(size["threads"])
        observations, actions, width = size["observations"], size["actions"], size["width"]
        config = GaussianActorConfig(
            input_features={STATE: PolicyFeature(FeatureType.STATE, (observations,))},
            output_features={"action": PolicyFeature(FeatureType.ACTION, (actions,))},
            latent_dim=width,
            actor_network_kwargs=ActorNetworkConfig(hidden_dims=[width]),
        )
        critic = CriticNetworkConfig(hidden_dims=[width])
        settings = SACAlgorithmConfig(policy_config=config, num_critics=size["critics"], critic_network_kwargs=critic)
        self.algorithm = SACAlgorithm(GaussianActorPolicy(config), settings)
        buffer = ReplayBuffer(size["steps"], "cpu", [STATE], use_drq=False)
        for _ in range(size["steps"]):
            before, after = ({STATE: torch.randn(1, observations)} for _ in range(2))
            buffer.add(before, 2 * torch.rand(1, actions) - 1, -torch.rand(()).item(), after, False, False)
        self.trainer = RLTrainer(self.algorithm, OnlineOfflineMixer(buffer), size["batch"])

    def describe(self) -> Json:
        trained = {*self.algorithm.policy.parameters(), *self.algorithm.critic_ensemble.parameters()}
        versions = f"LeRobot {version('lerobot')} on PyTorch {version('torch')}"
        return {"versions": versions, "weights": sum(p.numel() for p in trained)}

    def seconds(self, updates: int) -> float:
        start = time.perf_counter()
        for _ in range(updates):
            self.trainer.training_step()
        return time.perf_counter() - start


if __name__ == "__main__":
    serve(Sac)
