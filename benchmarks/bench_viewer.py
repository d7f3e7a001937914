"""Opening and panning large clouds in a real window."""

import json
import tempfile
from pathlib import Path

from common import MILLION, in_a_window, rounded, scatter, seconds

import napari_irregmorph as irm


def viewer():
    yield (
        *("points", "on screen after", "that time / time of `irm.read`", "one pan"),
        *("that pan / a pan of 100,000", "one pan, zoomed in", "peak memory"),
        "longest freeze during a Run",
    )
    smallest = None
    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_900_000, 5 * MILLION):
            coords, values = scatter(count=count)
            path = Path(folder, "cloud.laz")
            irm.write(path, irm.Signal(coords.round(2) + 500_000, values.round(2)), crs=32632)
            if smallest is None:  # This fills numba's cache.
                in_a_window("viewer_session.py", path)
            found = json.loads(in_a_window("viewer_session.py", path))
            smallest = smallest or found
            yield (
                *(f"{count:,}", seconds(found["open"]), rounded(found["open"] / found["read"])),
                *(seconds(found["pan"]), rounded(found["pan"] / smallest["pan"])),
                *(seconds(found["zoomed pan"]), f"{found['memory'] / 1e9:.2f} GB"),
                seconds(found["stall"]),
            )


TABLES = [viewer]
