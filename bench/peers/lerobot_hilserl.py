"""LeRobot's HIL-SERL learner as a contender on gym-hil: its policy, algorithm, buffers and trainer, without gRPC."""

from typing import Any

import torch
from lerobot.configs import FeatureType, PolicyFeature
from lerobot.policies import make_pre_post_processors
from lerobot.policies.gaussian_actor.configuration_gaussian_actor import GaussianActorConfig
from lerobot.policies.gaussian_actor.modeling_gaussian_actor import GaussianActorPolicy
from lerobot.rl.algorithms.sac import SACAlgorithm, SACAlgorithmConfig
from lerobot.rl.buffer import ReplayBuffer
from lerobot.rl.data_sources import OnlineOfflineMixer
from lerobot.rl.trainer import RLTrainer
from stdio import Json, serve

STATE = "observation.state"
# As in the training configuration of LeRobot's gym-hil tutorial, but without the gripper's third choice, "stay".
# No logged step would have it, so its value would never be learned, and could win by chance.
POLICY: Json = {"latent_dim": 64, "num_discrete_actions": 2}
ALGORITHM: Json = {"discount": 0.97, "temperature_init": 0.01, "utd_ratio": 2, "grad_clip_norm": 10.0}
BATCH, CAPACITY = 256, 100_000
# A value that hardly varied in the demos would otherwise be scaled up a thousandfold once the policy changes it.
LEAST_HALF_RANGE = 0.1


def state_of(observation: list[float]) -> Json:
    return {STATE: torch.tensor([observation], dtype=torch.float32)}


class HilSerl:
    def __init__(self, setup: Json) -> None:
        torch.set_num_threads(1)
        torch.manual_seed(setup["seed"])
        self.config = GaussianActorConfig(
            input_features={STATE: PolicyFeature(FeatureType.STATE, (setup["observations"],))},
            # The gripper, which comes last, is the discrete critic's.
            output_features={"action": PolicyFeature(FeatureType.ACTION, (setup["actions"] - 1,))},
            **POLICY,
        )
        self.policy = GaussianActorPolicy(self.config)
        self.algorithm = SACAlgorithm(self.policy, SACAlgorithmConfig(policy_config=self.config, **ALGORITHM))
        self.online, self.offline = (ReplayBuffer(CAPACITY, "cpu", [STATE], use_drq=False) for _ in range(2))
        self.trainer: Any = None
        self.preprocessor: Any = None
        self.owed = 0

    def add(self, episode: Json) -> None:
        steps, succeeded = episode["steps"], episode["reason"] == "success"
        afters = [step["observation"] for step in steps[1:]] + [episode["last"]]
        for index, step in enumerate(steps):
            is_last = index == len(steps) - 1
            transition = {
                "state": state_of(step["observation"]),
                "action": torch.tensor([step["action"]], dtype=torch.float32),
                "reward": float(is_last and succeeded),
                "next_state": state_of(afters[index]),
                "done": is_last and episode["reason"] != "timeout",
                "truncated": is_last and episode["reason"] == "timeout",
            }
            if episode["kind"] == "run":
                self.online.add(**transition)
            if step["driver"] == "human":
                self.offline.add(**transition)

    def train(self, updates: int) -> None:
        if self.trainer is None:
            # Its documentation has the user take these ranges from the demos.
            demos = self.offline.states[STATE][: len(self.offline)]
            middle = (demos.amax(0) + demos.amin(0)) / 2
            half_range = (demos.amax(0) - middle).clamp(min=LEAST_HALF_RANGE)
            stats = {STATE: {"min": middle - half_range, "max": middle + half_range}}
            self.preprocessor, _ = make_pre_post_processors(self.config, dataset_stats=stats)
            mixer = OnlineOfflineMixer(self.online, self.offline, online_ratio=0.5)
            self.trainer = RLTrainer(self.algorithm, mixer, BATCH, preprocessor=self.preprocessor)
        # It waits for steps of its own. The updates of that time are made up for.
        self.owed += updates
        while self.owed > 0 and len(self.online) >= self.config.online_step_before_learning:
            self.trainer.training_step()
            self.owed -= 1

    def act(self, observation: list[float], explores: bool) -> list[float]:
        state = self.preprocessor.process_observation(state_of(observation))
        with torch.no_grad():
            action = self.policy.select_action(state)[0]
            if not explores:
                action[:-1] = self.policy.actor(state)[2][0].tanh()
        return list(action.tolist())


if __name__ == "__main__":
    serve(HilSerl)
