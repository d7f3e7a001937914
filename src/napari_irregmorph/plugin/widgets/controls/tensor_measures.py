"""The lines of a script that show the angle and the coherence of the structure tensor."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_irregmorph.engine.arrays import Floats
from napari_irregmorph.plugin.layers.notes import ANGLE
from napari_irregmorph.plugin.scripting.script import Code, Script, call

_CLEAR = 1e-9  # With a smaller coherence, there is no direction.
_SHARE: dict[str, Any] = {"colormap": "magma", "contrast_limits": (0, 1), "visible": False}


def _angles(angle: str, coherence: str) -> Code:
    return Code(f"np.where({coherence} > {_CLEAR}, {angle}, np.nan)")


def write_tensor(
    script: Script, pilot: Code, options: dict[str, Any], ndim: int
) -> dict[str, Code]:
    """Returns the measures at the samples, as features for points."""
    script.let("tensor", call("irm.structure_tensor", pilot, **options), 2)
    features = {
        "coherence": Code("tensor.coherence"),
        "angle": _angles("tensor.angle", "tensor.coherence"),
    }
    if ndim == 3:
        features |= {share: Code(f"tensor.{share}") for share in ("linearity", "planarity")}
    return features


def show_as_images(
    script: Script, name: str, image_of: Callable[[Code], Code], grid: Code | None
) -> None:
    """``image_of`` gives the code that spreads values at the samples to the nearest pixels."""
    coherence = script.let("coherence", image_of(Code("tensor.coherence")), 1)
    is_outside = f"np.isnan(image).reshape(-1, *{coherence}.shape)[0]"
    script.let(coherence, f"np.where({is_outside}, np.nan, {coherence})")
    # A sample without a direction must not get that of its neighbour.
    angle = script.let("angle", image_of(Code("np.nan_to_num(tensor.angle)")), 1)
    script.let(angle, _angles(angle, coherence))
    _show(script, name, {"coherence": coherence}, angle, coherence, grid)


def show_as_volumes(script: Script, name: str, image: Code, turn: Floats) -> None:
    """A missing voxel has a tensor too, but its measures are left out.

    ``turn`` takes a direction along the array's axes to true coordinates.
    """

    def known(measure: str) -> Code:
        return script.let(measure, f"np.where({image} == {image}, tensor.{measure}, np.nan)")

    shares = {measure: known(measure) for measure in ("planarity", "linearity")}
    angle = known("angle")
    if not np.allclose(turn, np.eye(3)):
        script.let("along", f"tensor.directions[..., 2, :] @ np.array({turn.T.tolist()})")
        turned = "np.arctan2(along[..., 1], along[..., 2]) % np.pi"
        script.let(angle, f"np.where({angle} == {angle}, {turned}, np.nan)")
    _show(script, name, shares, angle, shares["linearity"], None)


def _show(
    script: Script,
    name: str,
    shares: dict[str, Code],
    angle: Code,
    strength: Code,
    grid: Code | None,
) -> None:
    for measure, image in shares.items():
        script.show(
            measure, image, f"{name} {measure}", grid, is_image=True, quantity=measure, **_SHARE
        )
    script.show(
        "angle", angle, f"{name} angle", grid, is_image=True, quantity=ANGLE, strength=strength
    )
