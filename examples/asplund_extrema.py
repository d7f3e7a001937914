"""Asplund et al., figure 7: a peak between the samples leaves a dip in the dilation.

The signal (cos(r)^9 + 1) / 2 is sampled 0.5 apart from -2 pi, which misses its peak at the origin,
and is dilated by a square of side 6. The paper repairs the dip by inserting the true peak. Here
the peak is also estimated from the samples alone, as an extremum of their spline.
"""

import numpy as np
from common_plots import panels, run, save, show

import napari_irregmorph as irm


def ripples(y, x):
    return (np.cos(np.hypot(y, x)) ** 9 + 1) / 2


def main(folder):
    start, square = -2 * np.pi, irm.Square(3)
    y, x = start + 0.5 * np.indices((26, 26))
    samples = irm.Signal.from_image(ripples(y, x), spacing=0.5, origin=start)
    surface = irm.Surface.from_image(ripples(y, x), spacing=0.5, origin=start)
    inputs = {
        "Samples alone": samples,
        "With the spline's extrema": surface.with_extrema(),
        "With the true peak": irm.Signal(np.vstack([samples.coords, [0, 0]]), [*samples.values, 1]),
    }
    grid = irm.Grid((241, 241), spacing=0.05, origin=-6)
    dense = ripples(*(np.indices((241, 241)) * 0.05 - 6))
    # Samples that are ten times closer together represent the continuous signal.
    results = {"Continuous": irm.dilation(dense, square, spacing=0.05)}
    results |= {name: irm.dilation(f, square, at=grid) for name, f in inputs.items()}

    figure, axes = panels(1, 5, 2.4, 2.5)
    show(axes[0], dense, "Signal and samples", extent=(-6, 6, 6, -6))
    axes[0].plot(samples.x, samples.y, "r.", ms=1.5)
    for panel, (name, result) in zip(axes[1:], results.items(), strict=True):
        drawn = show(panel, result, name, vmin=0.8, vmax=1)
    figure.colorbar(drawn, shrink=0.8)
    save(figure, folder, "asplund_07_extrema")
    return {name: {"centre": d[120, 120], "lowest": d.min()} for name, d in results.items()}


if __name__ == "__main__":
    run(main)
