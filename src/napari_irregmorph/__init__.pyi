from .analysis.grains.segmentation import segment_grains as segment_grains
from .analysis.ground.classification import classify_ground as classify_ground
from .analysis.ground.classification import ground_filter as ground_filter
from .analysis.objects.measuring import measure as measure
from .analysis.terrain import terrain_models as terrain_models
from .analysis.trees import segment_trees as segment_trees
from .engine.backends.targets import Boundary as Boundary
from .engine.elements.adaptive.gradients import gradient_vectors as gradient_vectors
from .engine.elements.adaptive.groups import Perspective as Perspective
from .engine.elements.adaptive.groups import Polar as Polar
from .engine.elements.adaptive.regions import Amoeba as Amoeba
from .engine.elements.adaptive.regions import Neighbourhoods as Neighbourhoods
from .engine.elements.adaptive.regions import ToleranceRegion as ToleranceRegion
from .engine.elements.adaptive.tensor import structure_tensor as structure_tensor
from .engine.elements.adaptive.tensor import tensor_ellipses as tensor_ellipses
from .engine.elements.base import Element as Element
from .engine.elements.flat import Diamond as Diamond
from .engine.elements.flat import Disk as Disk
from .engine.elements.flat import Ellipse as Ellipse
from .engine.elements.flat import Field as Field
from .engine.elements.flat import HalfPlane as HalfPlane
from .engine.elements.flat import Line as Line
from .engine.elements.flat import Polygon as Polygon
from .engine.elements.flat import Rectangle as Rectangle
from .engine.elements.flat import Square as Square
from .engine.elements.nonflat import Ball as Ball
from .engine.elements.nonflat import Cone as Cone
from .engine.elements.nonflat import NonFlat as NonFlat
from .engine.elements.nonflat import Parabola as Parabola
from .engine.operators.basic import dilation as dilation
from .engine.operators.basic import erosion as erosion
from .engine.operators.connected.area import area_closing as area_closing
from .engine.operators.connected.area import area_opening as area_opening
from .engine.operators.connected.reconstruction import (
    closing_by_reconstruction as closing_by_reconstruction,
)
from .engine.operators.connected.reconstruction import fill_pits as fill_pits
from .engine.operators.connected.reconstruction import h_maxima as h_maxima
from .engine.operators.connected.reconstruction import h_minima as h_minima
from .engine.operators.connected.reconstruction import (
    opening_by_reconstruction as opening_by_reconstruction,
)
from .engine.operators.connected.reconstruction import reconstruction as reconstruction
from .engine.operators.connected.watershed import watershed as watershed
from .engine.operators.differences import black_tophat as black_tophat
from .engine.operators.differences import gradient as gradient
from .engine.operators.differences import laplacian as laplacian
from .engine.operators.differences import white_tophat as white_tophat
from .engine.operators.distance import distance_transform as distance_transform
from .engine.operators.filters import alternating_sequential as alternating_sequential
from .engine.operators.filters import closing as closing
from .engine.operators.filters import midrange as midrange
from .engine.operators.filters import opening as opening
from .engine.operators.interpolation import interpolate as interpolate
from .engine.operators.paths import samples_along as samples_along
from .engine.operators.ranks import rank_filter as rank_filter
from .engine.operators.scale.edges import lomo_edges as lomo_edges
from .engine.operators.scale.granulometry import granulometry as granulometry
from .engine.operators.scale.lomo import lomo as lomo
from .engine.operators.scale.lomo import lomo_scale_space as lomo_scale_space
from .engine.operators.scale.monotonicity import is_lomo as is_lomo
from .engine.operators.scale.monotonicity import saddle_regions as saddle_regions
from .engine.operators.sharpening import sharpen as sharpen
from .engine.running import progress as progress
from .engine.signals.grid import Grid as Grid
from .engine.signals.profile import Profile as Profile
from .engine.signals.signal import Signal as Signal
from .engine.signals.surface import Surface as Surface
from .formats.projection import project as project
from .formats.reading import read as read
from .formats.writing import write as write
from .plugin.display import to_layer as to_layer
from .plugin.extraction import from_layer as from_layer
from .plugin.shapes import elements_to_layer as elements_to_layer
from .surveys.processing import process_tiles as process_tiles
from .surveys.products import terrain_products as terrain_products

__version__: str
