"""Smooth lines with a dark border, whose width on the screen does not change with the zoom."""

import numpy as np
from vispy.gloo import VertexBuffer
from vispy.scene.visuals import create_visual_node
from vispy.visuals import Visual

from napari_irregmorph.engine.arrays import Array, Floats

_VERTEX = """
attribute vec2 a_place;
attribute vec2 a_other;
attribute vec2 a_corner;
attribute vec4 a_colour;
uniform float u_half_width;
varying vec4 v_colour;
varying float v_across;

void main() {
    vec4 here = $to_pixels(vec4(a_place, 0, 1)), there = $to_pixels(vec4(a_other, 0, 1));
    vec2 along = (there.xy / there.w - here.xy / here.w) * a_corner.x;
    along /= max(length(along), 1e-9);
    v_colour = a_colour;
    v_across = a_corner.y * (u_half_width + 1.5);
    // Each piece is a little longer than it should be, which closes the gaps at the bends.
    here.xy += (vec2(-along.y, along.x) * v_across - 0.3 * a_corner.x * along) * here.w;
    gl_Position = $to_render(here);
}
"""
_FRAGMENT = """
uniform float u_half_width;
uniform float u_opacity;
uniform float u_is_border;
varying vec4 v_colour;
varying float v_across;

void main() {
    float cover = clamp(u_half_width + 0.7 * u_is_border + 0.5 - abs(v_across), 0.0, 1.0);
    float alpha = cover * v_colour.a * u_opacity * (1.0 - 0.65 * u_is_border);
    gl_FragColor = vec4(v_colour.rgb * (1.0 - u_is_border), alpha);
}
"""
# Two triangles for each piece: which end (1 is the start), and which side.
_CORNERS = np.array([(1, -1), (1, 1), (-1, 1), (1, -1), (-1, 1), (-1, -1)], np.float32)


class _LinesVisual(Visual):
    def __init__(self, pieces: Floats, colours: Floats, half_width: float, opacity: float) -> None:
        """``pieces`` are pairs of (x, y), each with a colour."""
        super().__init__(_VERTEX, _FRAGMENT)
        ends = (_CORNERS[:, 0] < 0).astype(int)
        attributes: dict[str, Array] = {
            "a_place": pieces[:, ends],
            "a_other": pieces[:, 1 - ends],
            "a_corner": np.tile(_CORNERS, (len(pieces), 1)),
            "a_colour": np.repeat(colours, len(ends), axis=0),
        }
        for name, array in attributes.items():
            rows = np.ascontiguousarray(array.reshape(-1, array.shape[-1]), np.float32)
            self.shared_program[name] = VertexBuffer(rows)
        self.shared_program["u_half_width"] = half_width
        self.shared_program["u_opacity"] = opacity
        self._draw_mode = "triangles"
        self.set_gl_state("translucent", depth_test=False, cull_face=False)

    def draw(self) -> None:
        for is_border in (1.0, 0.0):  # No border may cover the line of the piece before it.
            self.shared_program["u_is_border"] = is_border
            super().draw()

    def _prepare_transforms(self, view: Visual) -> None:
        view.view_program.vert["to_pixels"] = view.get_transform("visual", "canvas")
        view.view_program.vert["to_render"] = view.get_transform("canvas", "render")

    def _prepare_draw(self, view: Visual) -> bool:
        return True


SteadyLines = create_visual_node(_LinesVisual)
