"""The interface between the search and each representation of an element.

``promising`` finds the queries for which a node may hold a better sample than the best so far.
``scan`` updates the best values from one leaf. ``prefers_first`` picks the child to search first.
Each also receives the number of the query group, for elements that are placed on the queries.
"""

from typing import get_args

from napari_irregmorph.engine.kernels.jit import by_first_argument
from napari_irregmorph.engine.kernels.search import fixed, solids, varying
from napari_irregmorph.engine.kernels.search.fixed import Bowl, Dome, Round
from napari_irregmorph.engine.kernels.search.program import Program
from napari_irregmorph.engine.kernels.search.solids import InSpace, Upright
from napari_irregmorph.engine.kernels.search.varying import OnQueries, OnSamples

Probe = Round | Bowl | Dome | Program | OnSamples | OnQueries | InSpace
_IN_SPACE = get_args(InSpace)

promising = by_first_argument(
    {
        Round: fixed.round_promising,
        Bowl: fixed.curved_promising,
        Dome: fixed.curved_promising,
        Program: fixed.program_promising,
        OnSamples: varying.samples_promising,
        OnQueries: varying.queries_promising,
        **dict.fromkeys(_IN_SPACE, solids.solid_promising),
    }
)
scan = by_first_argument(
    {
        Round: fixed.round_scan,
        Bowl: fixed.curved_scan,
        Dome: fixed.curved_scan,
        Program: fixed.program_scan,
        OnSamples: varying.samples_scan,
        OnQueries: varying.queries_scan,
        **dict.fromkeys(_IN_SPACE, solids.solid_scan),
    }
)
prefers_first = by_first_argument(
    {
        Round: fixed.round_prefers_first,
        Bowl: fixed.curved_prefers_first,
        Dome: fixed.curved_prefers_first,
        Program: fixed.program_prefers_first,
        OnSamples: varying.varying_prefers_first,
        OnQueries: varying.varying_prefers_first,
        **dict.fromkeys(_IN_SPACE, solids.solid_prefers_first),
        Upright: solids.upright_prefers_first,
    }
)
