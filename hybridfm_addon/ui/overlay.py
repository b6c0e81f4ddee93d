"""Drawing a snapshot in the viewport: colours over the meshes, numbered landmarks, and the probe."""

import functools
from typing import Any

import blf
import bpy
import gpu
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d
from gpu_extras.batch import batch_for_shader

from . import status

_VERTEX = """
void main() {
    place = position;
    tint = color;
    grid = cell;
    gl_Position = projection * vec4(position, 1.0);
    vec4 lifted = projection * vec4(position + eye.xyz * eye.w, 1.0);
    if (gl_Position.w > 0.0 && lifted.w > 0.0) {
        gl_Position.z = lifted.z / lifted.w * gl_Position.w;
    }
}
"""
_FRAGMENT = """
void main() {
    vec3 normal = normalize(cross(normalize(dFdx(place)), normalize(dFdy(place))));
    float light = 0.55 + 0.45 * abs(dot(normal, eye.xyz));
    float odd = 2.0 * fract(0.5 * (floor(grid.x) + floor(grid.y)));
    result = vec4(pow(max(tint * light * (1.0 - 0.6 * odd), vec3(0.0)), vec3(2.2)), 1.0);
}
"""
_LIFT = 0.01  # of a mesh's size, towards the eye: the colours must cover the mesh itself, subdivided or not
_BLACK, _WHITE, _ORANGE, _RED = (0, 0, 0, 1), (1, 1, 1, 1), (1, 0.65, 0.15, 1), (1, 0.2, 0.2, 1)
_BLUE = 0.3, 0.7, 1, 1

_handles: list[Any] = []


def register() -> None:
    for draw, stage in ((_draw_layers, "POST_VIEW"), (_draw_marks, "POST_PIXEL")):
        _handles.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", stage))


def unregister() -> None:
    while _handles:
        bpy.types.SpaceView3D.draw_handler_remove(_handles.pop(), "WINDOW")
    _batch.cache_clear()
    _shader.cache_clear()


@functools.cache
def _shader() -> Any:
    between = gpu.types.GPUStageInterfaceInfo("hybridfm_preview")
    for kind, name in (("VEC3", "place"), ("VEC3", "tint"), ("VEC2", "grid")):
        between.smooth(kind, name)
    info = gpu.types.GPUShaderCreateInfo()
    info.push_constant("MAT4", "projection")
    info.push_constant("VEC4", "eye")
    for slot, (kind, name) in enumerate((("VEC3", "position"), ("VEC3", "color"), ("VEC2", "cell"))):
        info.vertex_in(slot, kind, name)
    info.vertex_out(between)
    info.fragment_out(0, "VEC4", "result")
    info.vertex_source(_VERTEX)
    info.fragment_source(_FRAGMENT)
    return gpu.shader.create_from_info(info)


@functools.lru_cache(maxsize=2)
def _batch(layer: status.Layer) -> tuple[Any, float]:
    """The layer on the graphics card, and its size."""
    cells = np.full((len(layer.colors), 2), 0.5) if layer.cells is None else layer.cells
    arrays = {"position": layer.positions, "color": layer.colors, "cell": cells}
    content = {name: np.ascontiguousarray(array, np.float32) for name, array in arrays.items()}
    batch = batch_for_shader(_shader(), "TRIS", content, indices=np.ascontiguousarray(layer.faces, np.int32))
    return batch, float(np.ptp(layer.positions[layer.faces[:, 0]], axis=0).max())


def draw_layer(layer: status.Layer, projection: Any, towards_eye: Any) -> None:
    shader, (batch, size) = _shader(), _batch(layer)
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(True)
    shader.bind()
    shader.uniform_float("projection", projection)
    shader.uniform_float("eye", (*towards_eye, _LIFT * size))
    batch.draw(shader)
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")


def _draw_layers() -> None:
    context = bpy.context
    if status.view.mode != "NONE" and status.can_look(context):
        for layer in status.snapshot(context).layers:
            draw_layer(layer, context.region_data.perspective_matrix, context.region_data.view_matrix[2].xyz)


def _draw_marks() -> None:
    context = bpy.context
    if status.view.hint:
        _banner(status.view.hint)
    if status.view.pending is not None:
        _dot(status.view.pending, "+", _WHITE)
    settings, overlays = context.scene.hybridfm, context.space_data.overlay.show_overlays
    numbered, face = settings.show_landmarks and overlays, (settings.show_face and overlays) or status.view.hint
    wanted = status.view.hint or (numbered and status.has_landmarks(context)) or (face and status.has_face(context))
    if not status.can_look(context) or not wanted:
        return
    shot = status.snapshot(context)
    for ends in shot.face_points.values() if face else ():
        for point in ends:
            _dot(point, "", _BLUE, 2.5)
    for number, mark in enumerate(shot.marks if numbered else (), 1):
        for point in mark.points:
            _dot(point, str(number), _RED if mark.problem else _ORANGE)
    if shot.probe:
        _line(*shot.probe[:2])
        for point in shot.probe[:2]:
            _dot(point, "", _WHITE, 4)


def _banner(text: str) -> None:
    scale = bpy.context.preferences.system.ui_scale
    blf.size(0, 15 * scale)
    size = np.array(blf.dimensions(0, text))
    covered = sum(region.width for region in bpy.context.area.regions if region.type == "UI")
    corner = np.array([(bpy.context.region.width - covered - size[0]) / 2, 30 * scale])
    _fill(corner - 10 * scale + (size + 20 * scale) * np.array([(0, 0), (1, 0), (1, 1), (0, 1)]), _BLACK)
    blf.color(0, *_WHITE)
    blf.position(0, corner[0], corner[1] + 2 * scale, 0)
    blf.draw(0, text)


def _on_screen(point: np.ndarray) -> np.ndarray | None:
    found = location_3d_to_region_2d(bpy.context.region, bpy.context.region_data, point.tolist())
    return None if found is None else np.array(found)


def _dot(point: np.ndarray, text: str, color: tuple[float, ...], radius: float = 9) -> None:
    centre, scale = _on_screen(point), bpy.context.preferences.system.ui_scale
    if centre is None:
        return
    turn = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    circle = np.stack([np.cos(turn), np.sin(turn)], axis=1)
    _fill(centre + circle * (radius + 1.5) * scale, _BLACK)
    _fill(centre + circle * radius * scale, color)
    blf.size(0, 12 * scale)
    blf.color(0, *_BLACK)
    blf.position(0, *(centre - np.array(blf.dimensions(0, text)) / 2), 0)
    blf.draw(0, text)


def _line(first: np.ndarray, second: np.ndarray) -> None:
    start, end = _on_screen(first), _on_screen(second)
    if start is not None and end is not None and (length := np.linalg.norm(end - start)):
        side = (end - start)[::-1] * (1, -1) / length
        _fill(np.array([start + side, start - side, end - side, end + side]), _WHITE)


def _fill(outline: np.ndarray, color: tuple[float, ...]) -> None:
    """A convex shape, in pixels."""
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    fan = [(0, corner, corner + 1) for corner in range(1, len(outline) - 1)]
    shader.bind()
    shader.uniform_float("color", color)
    batch_for_shader(shader, "TRIS", {"pos": [(x, y, 0) for x, y in outline.tolist()]}, indices=fan).draw(shader)
