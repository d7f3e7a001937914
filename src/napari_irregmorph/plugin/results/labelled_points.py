"""The Points layer of some objects, whose points the user may delete, move and add."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from napari_irregmorph.engine.arrays import Array, Ints
from napari_irregmorph.engine.signals.provenance import LABEL
from napari_irregmorph.plugin.layers.colouring import ByLabel, apply_colouring, noted_colouring
from napari_irregmorph.plugin.layers.notes import notes_of

if TYPE_CHECKING:
    from napari.layers import Layer
    from pandas import DataFrame


class LabelledPoints:
    """``data`` and ``features`` have a row for each sample, as the layer had when it was made."""

    def __init__(
        self, layer: Layer, data: Array | None = None, features: DataFrame | None = None
    ) -> None:
        self.layer = layer
        self.data = layer.data.copy() if data is None else data
        self.features = layer.features.copy() if features is None else features
        whole = notes_of(layer).get("whole")
        self.can_be_edited = whole is None
        self.samples = np.arange(len(layer.data)) if whole is None else whole.rows

    @property
    def is_edited(self) -> bool:
        return self.can_be_edited and not np.array_equal(self.samples, np.arange(len(self.data)))

    def match(self) -> None:
        """Find the sample of each of the layer's points. A new or a moved point has -1."""
        from pandas import Index

        known = Index(self._keys(self.data, self.features))
        self.samples = known.get_indexer(self._keys(self.layer.data, self.layer.features))

    def _keys(self, data: Array, features: DataFrame) -> Array:
        from pandas import DataFrame
        from pandas.util import hash_pandas_object

        value = notes_of(self.layer).get("value")
        has_value = value in self.layer.features and value in self.features
        table = DataFrame(np.column_stack([data, *([features[value]] if has_value else [])]))
        keys = hash_pandas_object(table.astype(float), index=False)
        return np.asarray(keys + keys.groupby(keys).cumcount().astype(np.uint64))  # Points repeat.

    def remove(self, samples: Ints) -> None:
        self.layer.remove(np.flatnonzero(np.isin(self.samples, samples)).tolist())
        self.match()

    def put_back(self, samples: Ints) -> None:
        from pandas import concat

        layer, colouring = self.layer, noted_colouring(self.layer)
        size = layer.size[0] if len(layer.size) else layer.current_size
        features = concat([layer.features, self.features.iloc[samples]], ignore_index=True)
        layer.data = np.vstack([layer.data, self.data[samples]])
        layer.features, layer.size, layer.border_width = features, size, 0
        self.samples = np.append(self.samples, samples)
        if colouring is not None:
            apply_colouring(layer, colouring)

    def show(self, labels: Array) -> None:
        layer, colouring = self.layer, noted_colouring(self.layer)
        if (whole := notes_of(layer).get("whole")) is not None:
            whole.features[LABEL] = labels
        layer.features[LABEL] = np.where(self.samples < 0, 0, labels[self.samples])
        if isinstance(colouring, ByLabel) and len(layer.data):
            apply_colouring(layer, colouring)

    def whiten(self, labels: tuple[int, ...]) -> None:
        wanted, now = ByLabel(LABEL, labels), noted_colouring(self.layer)
        if isinstance(now, ByLabel) and now != wanted and len(self.layer.data):
            apply_colouring(self.layer, wanted)
