"""Depth images, as the colour pictures that a policy was trained on. The station's depth.ts explains the colours."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from .basics import Json

NEAREST, FARTHEST, TURNS = 0.05, 10.0, 8
HEADER_BYTES = 12
# The type of each pixel, and its unit in metres.
DEPTH_TYPES = {"16UC1": ("u2", 0.001), "32FC1": ("f4", 1.0)}


def coloured(metres: Any) -> Any:
    known = np.isfinite(metres) & (metres > 0)
    share = (np.log(np.where(known, metres, NEAREST) / NEAREST) / np.log(FARTHEST / NEAREST)).clip(0, 1)
    phase = 2 * np.pi * TURNS * share
    rgb = np.stack([255 * (1 - share), 128 + 127 * np.sin(phase), 128 + 127 * np.cos(phase)], axis=2)
    return (rgb.round() * known[:, :, None]).astype(np.uint8)


def raw_depth(message: Json, data: bytes) -> Any:
    kind, unit = DEPTH_TYPES[message["encoding"]]
    pixel = np.dtype((">" if message.get("is_bigendian") else "<") + kind)
    step = message.get("step") or pixel.itemsize * message["width"]
    values: Any = np.ndarray((message["height"], message["width"]), pixel, data, strides=(step, pixel.itemsize))
    return coloured(unit * values.astype(float))


def compressed_depth(form: str, data: bytes) -> Any:
    from PIL import Image

    values = np.asarray(Image.open(io.BytesIO(data[HEADER_BYTES:]))).astype(float)
    if not form.startswith("32FC1"):
        return coloured(0.001 * values)
    # Floats are sent as quantised inverse depth.
    scale, offset = np.frombuffer(data, "<f4", 2, 4).astype(float)
    return coloured(scale / np.where(values > 0, values - offset, np.inf))
