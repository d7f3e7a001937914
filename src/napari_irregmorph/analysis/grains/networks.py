"""Three small neural networks. scripts/fit_grains.py fits them to simulated beds."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from napari_irregmorph.engine.arrays import Array, Floats

WEIGHTS = Path(__file__).with_name("networks.json")


@cache
def _networks() -> dict[str, list[Array]]:
    saved = json.loads(WEIGHTS.read_text(encoding="utf-8"))
    return {name: [np.array(part, np.float32) for part in parts] for name, parts in saved.items()}


def predicted(name: str, features: Floats) -> Floats:
    """Features are held within the range that was simulated, so that nothing is extrapolated."""
    low, high, *layers = _networks()[name]
    values = features.astype(np.float32).clip(low, high)
    for number, layer in enumerate(layers):
        values = (np.maximum(values, 0) if number else values) @ layer[:-1] + layer[-1]
    return values.astype(float)


def chance_of(name: str, features: Floats) -> Floats:
    return 1 / (1 + np.exp(-predicted(name, features)[:, 0].clip(-30, 30)))
