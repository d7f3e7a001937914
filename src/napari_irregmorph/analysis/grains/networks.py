"""Three small neural networks. Their file names their inputs, and says how they were fitted."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from napari_irregmorph.analysis.grains.moments import Features
from napari_irregmorph.engine.arrays import Array, Floats

WEIGHTS = Path(__file__).with_name("networks.json")


class Network:
    def __init__(self, inputs: dict[str, list[float]], layers: list[list[list[float]]]) -> None:
        """Each input has the range that was simulated. A layer's last row is its bias."""
        self._names = list(inputs)
        self._low, self._high = np.array(list(inputs.values()), np.float32).T[:, :, None]
        self._layers = [np.array(layer, np.float32) for layer in layers]

    def __call__(self, features: Features) -> Floats:
        """The inputs are held within their range, so that nothing is extrapolated."""
        inputs = np.array([features[name] for name in self._names], np.float32)
        values: Array = (2 * (inputs - self._low) / (self._high - self._low) - 1).clip(-1, 1).T
        for number, layer in enumerate(self._layers):
            values = (np.maximum(values, 0) if number else values) @ layer[:-1] + layer[-1]
        return values.astype(float)

    def chance(self, features: Features, *_: object) -> Floats:
        return 1 / (1 + np.exp(-self(features)[:, 0].clip(-30, 30)))


@cache
def network(name: str) -> Network:
    return Network(**json.loads(WEIGHTS.read_text(encoding="utf-8"))["networks"][name])
