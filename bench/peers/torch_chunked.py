"""PyTorch's side of bench/speed/chunked.ts: eager, with the fused AdamW."""

import copy
import math
import time
from importlib.metadata import version

import torch
from stdio import Json, serve
from torch import nn

FREQUENCIES = math.pi * torch.tensor([1.0, 2, 4, 8])


class Block(nn.Module):
    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.LayerNorm(width), nn.Dropout(dropout), nn.Linear(width, width), nn.ReLU(), nn.Linear(width, width)
        )

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x + self.layers(x)


class Chunked:
    def __init__(self, size: Json) -> None:
        torch.set_num_threads(size["threads"])
        self.size, width, outputs = size, size["width"], size["chunk"] * size["actions"]
        self.network = nn.Sequential(
            nn.Linear(size["inputs"] + outputs + size["chunk"] + 1 + 2 * len(FREQUENCIES), width),
            *(Block(width, size["dropout"]) for _ in range(size["depth"])),
            nn.LayerNorm(width),
            nn.Linear(width, outputs),
        )
        self.weights = list(self.network.parameters())
        self.average = list(copy.deepcopy(self.network).parameters())
        self.optimiser = torch.optim.AdamW(
            self.weights, size["learningRate"], weight_decay=size["weightDecay"], fused=True
        )
        self.encoded, self.chunks = torch.randn(size["steps"], size["inputs"]), torch.randn(size["steps"], outputs)

    def describe(self) -> Json:
        return {"versions": f"PyTorch {version('torch')}", "weights": sum(each.numel() for each in self.weights)}

    def update(self) -> None:
        batch, chunk = self.size["batch"], self.size["chunk"]
        rows = torch.randint(self.size["steps"], (batch,))
        target, t = self.chunks[rows], torch.rand(batch, 1)
        lengths = torch.randint(1, chunk // 2 + 1, (batch, 1)) * (torch.rand(batch, 1) < 0.5)
        pinned = (torch.arange(chunk) < lengths).float()
        given = pinned.repeat_interleave(self.size["actions"], 1)
        x = torch.lerp(torch.lerp(torch.randn_like(target), target, t), target, given)
        phase = t * FREQUENCIES
        clean = self.network(torch.cat([self.encoded[rows], x, pinned, t, phase.sin(), phase.cos()], 1))
        loss = ((clean - target).square() * (1 - given) / (1 - t).clamp(min=0.2).square()).mean()
        self.optimiser.zero_grad()
        loss.backward()
        self.optimiser.step()
        with torch.no_grad():
            torch._foreach_lerp_(self.average, self.weights, self.size["averaging"])

    def seconds(self, updates: int) -> float:
        start = time.perf_counter()
        for _ in range(updates):
            self.update()
        return time.perf_counter() - start


if __name__ == "__main__":
    serve(Chunked)
