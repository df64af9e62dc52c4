"""The newest frame of each camera, as the pixels that a policy takes."""

from __future__ import annotations

import base64
import io
import math
import time
from typing import Any

import numpy as np

from .basics import Json, RunnerError
from .depth import DEPTH_TYPES, compressed_depth, raw_depth

# Bytes for each pixel, and where red, green and blue are among them.
LAYOUTS = {
    **dict.fromkeys(["rgb8"], (3, [0, 1, 2])),
    **dict.fromkeys(["bgr8", "8UC3"], (3, [2, 1, 0])),
    **dict.fromkeys(["rgba8"], (4, [0, 1, 2])),
    **dict.fromkeys(["bgra8"], (4, [2, 1, 0])),
    **dict.fromkeys(["mono8", "8UC1"], (1, [0, 0, 0])),
}
# Where the first brightness, U and V are in the four bytes of two pixels.
YUV_LAYOUTS = {**dict.fromkeys(["yuv422", "uyvy"], (1, 0, 2)), **dict.fromkeys(["yuv422_yuy2", "yuyv"], (0, 1, 3))}


def test_image(camera: int) -> Any:
    """What each camera sees in a policy's test vectors."""
    y, x, channel = np.indices((48, 64, 3))
    return ((x * y + 3 * x + 40 * channel + 17 * camera) % 256).astype(np.uint8)


def pixels_of(message: Json) -> Any:
    data = base64.b64decode(message["data"]) if isinstance(message["data"], str) else bytes(message["data"])
    if message.get("encoding") in DEPTH_TYPES:
        return raw_depth(message, data)
    if "compressedDepth" in message.get("format", ""):
        return compressed_depth(message["format"], data)
    if "encoding" not in message:
        from PIL import Image

        return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))
    width, height, encoding = message["width"], message["height"], message["encoding"]
    stride = 2 if encoding in YUV_LAYOUTS else LAYOUTS[encoding][0]
    step = message.get("step") or stride * width
    rows = np.frombuffer(data, np.uint8, step * height).reshape(height, step)[:, : stride * width]
    if encoding in LAYOUTS:
        return rows.reshape(height, width, stride)[:, :, LAYOUTS[encoding][1]]
    # ITU-R BT.601, with brightness from 16 to 235.
    first, *others = YUV_LAYOUTS[encoding]
    brightness = 1.164 * (rows[:, first::2] - 16.0)
    u, v = (np.repeat(rows[:, at::4] - 128.0, 2, axis=1) for at in others)
    rgb = np.stack([brightness + 1.596 * v, brightness - 0.392 * u - 0.813 * v, brightness + 2.017 * u], axis=2)
    return rgb.round().clip(0, 255).astype(np.uint8)


class Camera:
    def __init__(self, entry: Json, rate: float) -> None:
        self.entry = entry
        self.max_age_s: float = entry["max_age"] / rate if "max_age" in entry else max(0.3, 3 / rate)
        self.message: Json = {}
        self.received_at = -math.inf

    def receive(self, message: Json) -> None:
        self.message, self.received_at = message, time.monotonic()

    def is_usable(self, since: float = -math.inf) -> bool:
        return self.received_at > max(since, time.monotonic() - self.max_age_s)

    def pixels(self) -> Any:
        try:
            return pixels_of(self.message)
        except (LookupError, TypeError, ValueError, OSError, ImportError) as error:
            raise RunnerError(f"A frame on {self.entry['topic']} cannot be read ({error!r}).") from error
