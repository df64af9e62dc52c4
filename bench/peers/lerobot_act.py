"""LeRobot's ACT, with its own loader, processors, loss and optimiser.

A set is read only once, since its loader would otherwise take most of the time.
"""

import os
import time
from typing import Any

os.environ["HF_HUB_OFFLINE"] = "1"

import torch
from lerobot.configs import FeatureType, PolicyFeature
from lerobot.datasets.lerobot_dataset import LeRobotDataset
from lerobot.policies import make_pre_post_processors
from lerobot.policies.act.configuration_act import ACTConfig
from lerobot.policies.act.modeling_act import ACTPolicy
from stdio import Json, serve

STATE, ENVIRONMENT = "observation.state", "observation.environment_state"
# Meta-World's first values are the hand and its opening.
ROBOT_VALUES = 4
CHUNK, BATCH = 16, 64
SMALL: Json = {
    **{"chunk_size": CHUNK, "n_action_steps": 8, "dim_model": 64, "n_heads": 4, "dim_feedforward": 256},
    **{"n_encoder_layers": 2, "n_vae_encoder_layers": 1, "latent_dim": 8, "optimizer_lr": 1e-3},
}


def rows_of(root: str) -> dict[str, Any]:
    fps = LeRobotDataset("local/data", root=root).fps
    items = list(
        LeRobotDataset("local/data", root=root, delta_timestamps={"action": [at / fps for at in range(CHUNK)]})
    )
    keys = [key for key in (STATE, ENVIRONMENT, "action", "action_is_pad") if key in items[0]]
    rows = {key: torch.stack([item[key] for item in items]) for key in keys}
    if ENVIRONMENT not in rows:
        rows[STATE], rows[ENVIRONMENT] = rows[STATE][:, :ROBOT_VALUES], rows[STATE][:, ROBOT_VALUES:]
    return rows


class Act:
    def __init__(self, setup: Json) -> None:
        torch.set_num_threads(1)
        torch.manual_seed(setup["seed"])

    def create(self, root: str) -> None:
        rows = self.rows = rows_of(root)
        kinds = {STATE: FeatureType.STATE, ENVIRONMENT: FeatureType.ENV}
        inputs = {key: PolicyFeature(kind, rows[key].shape[1:]) for key, kind in kinds.items()}
        outputs = {"action": PolicyFeature(FeatureType.ACTION, rows["action"].shape[2:])}
        config = ACTConfig(input_features=inputs, output_features=outputs, device="cpu", **SMALL)
        values = {STATE: rows[STATE], ENVIRONMENT: rows[ENVIRONMENT], "action": rows["action"][:, 0]}
        stats = {key: {"mean": each.mean(0), "std": each.std(0)} for key, each in values.items()}
        self.begin(ACTPolicy(config), make_pre_post_processors(config, dataset_stats=stats), config.optimizer_lr)

    def train(self, updates: int, out: str) -> None:
        for _ in range(updates):
            self.update(self.rows)
        self.save(out)

    def fine_tune(self, checkpoint: str, roots: list[str], seconds: float, rate: float, out: str) -> int:
        """Each set gives an equal share of every batch. It returns the updates that fit in that much CPU time."""
        sets = [rows_of(root) for root in roots]
        policy = ACTPolicy.from_pretrained(checkpoint)
        self.begin(policy, make_pre_post_processors(policy.config, pretrained_path=checkpoint), rate)
        count, end = 0, time.process_time() + seconds
        while time.process_time() < end:
            self.update(*sets)
            count += 1
        self.save(out)
        return count

    def begin(self, policy: Any, processors: Any, rate: float) -> None:
        self.policy, self.processors = policy.train(), processors
        preset = policy.config.get_optimizer_preset()
        preset.lr, self.clip = rate, preset.grad_clip_norm
        self.optimizer = preset.build(policy.parameters())

    def update(self, *sets: dict[str, Any]) -> None:
        drawn = [torch.randint(len(rows[STATE]), (BATCH // len(sets),)) for rows in sets]
        batch = {key: torch.cat([rows[key][at] for rows, at in zip(sets, drawn)]) for key in sets[0]}
        loss, _ = self.policy.forward(self.processors[0](batch))
        self.optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.clip)
        self.optimizer.step()

    def save(self, folder: str) -> None:
        for part in (self.policy, *self.processors):
            part.save_pretrained(folder)


if __name__ == "__main__":
    serve(Act)
