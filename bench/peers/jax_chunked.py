"""JAX's side of bench/speed/chunked.ts: one compiled update that draws its own batch, and reuses its buffers."""

import os
import time
from importlib.metadata import version
from typing import Any

import jax
import jax.numpy as jnp
import optax
from flax import linen
from stdio import Json, serve

HALF_TURNS = (1.0, 2.0, 4.0, 8.0)


class Network(linen.Module):
    width: int
    depth: int
    outputs: int
    dropout: float

    @linen.compact  # type: ignore[untyped-decorator]
    def __call__(self, x: Any) -> Any:
        x = linen.Dense(self.width)(x)
        for _ in range(self.depth):
            kept = linen.Dropout(self.dropout, deterministic=False)(linen.LayerNorm()(x))
            x = x + linen.Dense(self.width)(linen.relu(linen.Dense(self.width)(kept)))
        return linen.Dense(self.outputs)(linen.LayerNorm()(x))


class Chunked:
    def __init__(self, size: Json) -> None:
        # JAX has no setting for its threads: it starts one for each core that it may use.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: size["threads"]])
        self.size, outputs = size, size["chunk"] * size["actions"]
        self.network = Network(size["width"], size["depth"], outputs, size["dropout"])
        self.optimiser = optax.adamw(size["learningRate"], weight_decay=size["weightDecay"])
        key = jax.random.key(1)
        self.data = [jax.random.normal(key, (size["steps"], width)) for width in (size["inputs"], outputs)]
        inputs = size["inputs"] + outputs + size["chunk"] + 1 + 2 * len(HALF_TURNS)
        weights = self.network.init(key, jnp.zeros((1, inputs)))
        self.state = (weights, jax.tree.map(jnp.copy, weights), self.optimiser.init(weights), key)
        self.compiled = jax.jit(self.update, donate_argnums=0)

    def describe(self) -> Json:
        weights = sum(leaf.size for leaf in jax.tree.leaves(self.state[0]))
        return {"versions": f"JAX {version('jax')}", "weights": weights}

    def loss(self, weights: Any, key: Any, encoded: Any, chunks: Any) -> Any:
        batch, chunk = self.size["batch"], self.size["chunk"]
        keys = jax.random.split(key, 6)
        rows = jax.random.randint(keys[0], (batch,), 0, len(chunks))
        target, t = chunks[rows], jax.random.uniform(keys[1], (batch, 1))
        lengths = jax.random.randint(keys[2], (batch, 1), 1, chunk // 2 + 1)
        pinned = (jnp.arange(chunk) < lengths * jax.random.bernoulli(keys[3], 0.5, (batch, 1))).astype(jnp.float32)
        given = jnp.repeat(pinned, self.size["actions"], 1)
        x = jnp.where(given, target, (1 - t) * jax.random.normal(keys[4], target.shape) + t * target)
        phase = t * jnp.pi * jnp.array(HALF_TURNS)
        inputs = jnp.concatenate([encoded[rows], x, pinned, t, jnp.sin(phase), jnp.cos(phase)], 1)
        clean = self.network.apply(weights, inputs, rngs={"dropout": keys[5]})
        return ((clean - target) ** 2 * (1 - given) / jnp.maximum(1 - t, 0.2) ** 2).mean()

    def update(self, state: Any, encoded: Any, chunks: Any) -> Any:
        weights, average, moments, key = state
        key, drawn = jax.random.split(key)
        change, moments = self.optimiser.update(jax.grad(self.loss)(weights, drawn, encoded, chunks), moments, weights)
        weights = optax.apply_updates(weights, change)
        return weights, optax.incremental_update(weights, average, self.size["averaging"]), moments, key

    def seconds(self, updates: int) -> float:
        start = time.perf_counter()
        for _ in range(updates):
            self.state = self.compiled(self.state, *self.data)
        jax.block_until_ready(self.state)
        return time.perf_counter() - start


if __name__ == "__main__":
    serve(Chunked)
