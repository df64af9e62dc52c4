"""imitation's DAgger as a contender. Its collector mixes the teacher's actions with the policy's own."""

import tempfile
from typing import Any

import datasets
import gymnasium as gym
import numpy as np
import torch
from imitation.algorithms import bc, dagger
from imitation.policies.base import FeedForward32Policy, NormalizeFeaturesExtractor
from imitation.util import logger
from stable_baselines3.common.vec_env import DummyVecEnv
from stdio import Json, serve


class Relay(DummyVecEnv):
    """Stands for the real environment: it keeps the action that it is given, and answers with what it is told."""

    observation: Any
    is_over = False

    def reset(self) -> Any:
        return self.observation

    def step_wait(self) -> Any:
        info = {"terminal_observation": self.observation[0]} if self.is_over else {}
        return self.observation, np.zeros(1), np.array([self.is_over]), [info]


class Dagger:
    def __init__(self, setup: Json) -> None:
        datasets.disable_progress_bar()
        torch.set_num_threads(1)
        torch.manual_seed(setup["seed"])
        rng = np.random.default_rng(setup["seed"])
        env = gym.Env()
        env.observation_space = gym.spaces.Box(-np.inf, np.inf, (setup["observations"],))
        env.action_space = gym.spaces.Box(np.float32(setup["low"]), np.float32(setup["high"]))
        spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
        # The default of its training scripts.
        policy = FeedForward32Policy(
            **spaces, lr_schedule=lambda _: 1e-3, features_extractor_class=NormalizeFeaturesExtractor
        )
        self.relay, self.folder = Relay([lambda: env]), tempfile.TemporaryDirectory()
        quiet = logger.configure(self.folder.name, format_strs=[])
        self.trainer = dagger.DAggerTrainer(
            venv=self.relay,
            scratch_dir=self.folder.name,
            rng=rng,
            bc_trainer=bc.BC(**spaces, policy=policy, rng=rng, device="cpu", custom_logger=quiet),
            custom_logger=quiet,
        )
        self.collector = self.trainer.create_trajectory_collector()
        self.is_stepping = False

    def mix(self, observation: list[float], label: list[float]) -> list[float]:
        """The action to execute while collecting. In the first round, which holds the demos, it is the label."""
        self.arrive(observation, is_over=False)
        self.collector.step_async(np.array([label], np.float32))
        self.is_stepping = True
        return list(self.relay.actions[0].tolist())

    def arrive(self, observation: list[float], is_over: bool) -> None:
        self.relay.observation, self.relay.is_over = np.array([observation], np.float32), is_over
        if self.is_stepping:
            self.collector.step_wait()
        else:
            self.collector.reset()
        self.is_stepping = False

    def add(self, episode: Json) -> None:
        self.arrive(episode["last"], is_over=True)

    def train(self, updates: int) -> None:
        self.trainer.extend_and_update({"n_batches": updates, "log_rollouts_venv": None, "progress_bar": False})
        self.collector = self.trainer.create_trajectory_collector()

    def act(self, observation: list[float], explores: bool) -> list[float]:
        action, _ = self.trainer.policy.predict(np.array(observation, np.float32), deterministic=not explores)
        return list(action.tolist())


if __name__ == "__main__":
    serve(Dagger)
