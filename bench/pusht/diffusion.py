"""Trains LeRobot's Diffusion Policy on Push-T's state for some CPU seconds on one thread, and prints its scores."""

import json
import math
import sys
import time
from typing import Any

import numpy as np
import torch
import zarr
from gym_pusht.envs import PushTEnv
from lerobot.configs import FeatureType, PolicyFeature
from lerobot.policies.diffusion.configuration_diffusion import DiffusionConfig
from lerobot.policies.diffusion.modeling_diffusion import DiffusionPolicy

STATE, CORNERS = "observation.state", "observation.environment_state"
HORIZON, BATCH = 300, 64
# The horizons are those published for Push-T. The default U-Net would get a few hundred updates in this time, so it is
# narrowed, and its learning rate raised.
CONFIG = DiffusionConfig(
    input_features={STATE: PolicyFeature(FeatureType.STATE, (2,)), CORNERS: PolicyFeature(FeatureType.ENV, (16,))},
    output_features={"action": PolicyFeature(FeatureType.ACTION, (2,))},
    horizon=16,
    n_action_steps=8,
    down_dims=(32, 64),
    optimizer_lr=2e-3,
    device="cpu",
)


class MinMax:
    """LeRobot's scaling for this policy."""

    def __init__(self, rows: Any) -> None:
        self.centre, self.half = (rows.amax(0) + rows.amin(0)) / 2, (rows.amax(0) - rows.amin(0)) / 2

    def to_unit(self, rows: Any) -> Any:
        return (rows - self.centre) / self.half


def inputs_of(states: Any) -> dict[str, Any]:
    return {STATE: states[..., :2], CORNERS: states[..., 2:]}


def train(policy: Any, states: Any, actions: Any, ends: list[int], seconds: float) -> int:
    spans = zip([0, *ends], ends)
    rows = torch.tensor([(at, start, end - 1) for start, end in spans for at in range(start, end - 7)])
    optimiser = torch.optim.Adam(policy.parameters(), betas=CONFIG.optimizer_betas, weight_decay=1e-6, fused=True)
    began, updates = time.process_time(), 0
    while (progress := (time.process_time() - began) / seconds) < 1:
        updates += 1
        share = min(updates / CONFIG.scheduler_warmup_steps, (1 + math.cos(math.pi * progress)) / 2)
        optimiser.param_groups[0]["lr"] = share * CONFIG.optimizer_lr
        at, first, last = rows[torch.randint(len(rows), (BATCH,))].split(1, 1)
        wanted = at + torch.tensor(CONFIG.action_delta_indices)
        window = wanted.clamp(first, last)
        batch = {**inputs_of(states[window[:, :2]]), "action": actions[window], "action_is_pad": window != wanted}
        optimiser.zero_grad()
        policy(batch)[0].backward()
        optimiser.step()
    return updates


def score(policy: Any, observed: MinMax, commanded: MinMax, seed: int, episodes: int) -> list[float]:
    """On the starts of score.py, all at once."""
    first = PushTEnv(obs_type="environment_state_agent_pos")
    first.reset(seed=seed)
    envs = [PushTEnv(obs_type="environment_state_agent_pos") for _ in range(episodes)]
    for env in envs:
        env.np_random = first.np_random
    seen, best = [env.reset()[0] for env in envs], [0.0] * episodes
    policy.eval()
    for _ in range(HORIZON):
        states = torch.tensor(np.array([[*one["agent_pos"], *one["environment_state"]] for one in seen], np.float32))
        actions = policy.select_action(inputs_of(observed.to_unit(states))) * commanded.half + commanded.centre
        for at, env in enumerate(envs):
            if best[at] < 1:
                seen[at], reward, *_ = env.step(actions[at].numpy())
                best[at] = max(best[at], float(reward))
    return best


def main(source: str, seconds: float, seed: int, starts: int, episodes: int) -> None:
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    demos = zarr.open_group(source, mode="r")
    states, actions = (torch.tensor(np.asarray(demos[f"data/{name}"])) for name in ("state", "action"))
    observed, commanded, policy = MinMax(states), MinMax(actions), DiffusionPolicy(CONFIG)
    ends = np.asarray(demos["meta/episode_ends"]).tolist()
    updates = train(policy, observed.to_unit(states), commanded.to_unit(actions), ends, seconds)
    weights = sum(each.numel() for each in policy.parameters())
    scores = score(policy, observed, commanded, starts, episodes)
    print(json.dumps({"updates": updates, "weights": weights, "score": sum(scores) / episodes}))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), *map(int, sys.argv[3:]))
