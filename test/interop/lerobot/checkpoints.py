"""Checkpoints that LeRobot itself writes, and its own actions over an episode, for the tests to compare Reins with."""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from typing import Any

os.environ["HF_HUB_OFFLINE"] = "1"

import torch
from lerobot.configs import FeatureType, PolicyFeature
from lerobot.policies import get_policy_class, make_policy_config, make_pre_post_processors

Json = dict[str, Any]
TYPES = {"observation.state": FeatureType.STATE, "observation.environment_state": FeatureType.ENV}


def statistics(shape: list[int], is_picture: bool) -> Json:
    size = (3, 1, 1) if is_picture else shape
    mean, spread = torch.rand(size) * (1 if is_picture else 0.4), 0.2 + 0.3 * torch.rand(size)
    return {"mean": mean, "std": spread, "min": mean - 3 * spread, "max": mean + 3 * spread}


def write(folder: Path, kind: str, features: dict[str, list[int]], settings: Json, actions: int) -> None:
    inputs = {key: PolicyFeature(TYPES.get(key, FeatureType.VISUAL), tuple(shape)) for key, shape in features.items()}
    outputs = {"action": PolicyFeature(FeatureType.ACTION, (actions,))}
    fixed = {"input_features": inputs, "output_features": outputs, "device": "cpu", "pretrained_backbone_weights": None}
    settings = {key: tuple(value) if isinstance(value, list) else value for key, value in settings.items()}
    config = make_policy_config(kind, **fixed, **settings)
    policy = get_policy_class(kind)(config)
    # Fresh normalisation layers do nothing, and would hide one that was left out.
    for name, tensor in policy.state_dict().items():
        if tensor.ndim == 1 and tensor.is_floating_point():
            tensor += 0.1 * (torch.rand_like if name.endswith("running_var") else torch.randn_like)(tensor)
    stats = {key: statistics(shape, key not in TYPES) for key, shape in features.items()}
    processors = make_pre_post_processors(config, dataset_stats={**stats, "action": statistics([actions], False)})
    for part in (policy, *processors):
        part.save_pretrained(folder)


def play(folder: Path, kind: str, features: dict[str, list[int]], ticks: int) -> list[Json]:
    """Each tick's inputs, the noise that was drawn in it, and the action. Pictures go into files."""
    policy = get_policy_class(kind).from_pretrained(folder).eval()
    before, after = make_pre_post_processors(policy.config, pretrained_path=str(folder))
    randn, steps = torch.randn, []
    for tick in range(ticks):
        drawn: list[float] = []

        def noted(*args: Any, drawn: list[float] = drawn, **options: Any) -> Any:
            noise = randn(*args, **options)
            drawn.extend(noise.flatten().tolist())
            return noise

        batch = {key: 0.5 * randn(shape) for key, shape in features.items() if key in TYPES}
        observation = [value for vector in batch.values() for value in vector.tolist()]
        for key in features.keys() - TYPES.keys():
            coarse = torch.rand(1, 3, 5, 7)
            picture = (255 * torch.nn.functional.interpolate(coarse, features[key][1:], mode="bilinear")[0]).byte()
            (folder.parent / f"{key}-{tick}.rgb").write_bytes(picture.permute(1, 2, 0).numpy().tobytes())
            batch[key] = picture / 255
        torch.randn = noted
        action = after(policy.select_action(before(batch)))
        torch.randn = randn
        steps.append({"observation": observation, "noise": drawn, "action": action[0].tolist()})
    return steps


def main(root: str, cases: str) -> Json:
    episodes = {}
    for name, case in json.loads(cases).items():
        torch.manual_seed(1)
        folder = Path(root, name, "pretrained_model")
        write(folder, case["kind"], case["features"], case["settings"], case.get("actions", 3))
        episodes[name] = play(folder, case["kind"], case["features"], case["ticks"])
    return episodes


if __name__ == "__main__":
    print("\n" + json.dumps(main(*sys.argv[1:])))
