"""What shows a map to the eye. Colours are only drawn over the meshes, so no data of the user's is touched."""

import bpy
import numpy as np
from mathutils.kdtree import KDTree

from hfm_core.correspondence import DOUBTFUL, Correspondence
from hfm_core.transfer.texture.checker import ramp

from .arrays import read, write
from .character import Character
from .editing import object_mode

_SIGNED = np.array([(0.1, 0.3, 0.85), (0.95, 0.95, 0.95), (0.85, 0.15, 0.1)])
_MOST_POINTS = 20_000

Colors = np.ndarray  # (n, 3) as displayed, 0 to 1
_FACE_FITS = 0.75  # the mean confidence at a face's points; a close fit has 0.9


def matching_colors(source: Character, found: Correspondence) -> tuple[Colors, Colors]:
    """A colour for each place of the source, and the same colour where the target lands on that place."""
    offsets, sides = _in_box(source)
    colors = 0.6 + 0.4 * np.tanh((offsets / sides - 0.5) * (6, 4, 3))[:, [0, 2, 1]]  # steepest from left to right
    return colors, found.pull(colors)


def confidence_colors(source: Character, found: Correspondence) -> tuple[Colors, Colors]:
    """Red to green. A vertex of the source takes the confidence of the target vertex that lands nearest to it."""
    step = len(found.confidence) // _MOST_POINTS + 1
    landed = found.pull(source.mesh.vertices)[::step]
    tree = KDTree(len(landed))
    for index, point in enumerate(landed.tolist()):
        tree.insert(point, index * step)
    tree.balance()
    nearest = [tree.find(point)[1] for point in source.mesh.vertices.tolist()]
    colors = ramp(found.confidence)
    return colors[nearest], colors


def function_colors(values: np.ndarray) -> Colors:
    """Blue through white to red, for a function that swings about zero."""
    return ramp(0.5 + 0.5 * values / (np.percentile(np.abs(values), 98) or 1), _SIGNED)


def verdict(confidence: np.ndarray) -> tuple[str, str]:
    """A grade, "GOOD", "FAIR" or "POOR", and a sentence."""
    share = float(np.mean(confidence < DOUBTFUL))
    amount = f"{share:.0%}" if share >= 0.01 else "Under 1%" if share else "None"
    if share <= 0.05:
        return "GOOD", f"Good match. {amount} of the vertices are doubtful."
    if share <= 0.25:
        return "FAIR", f"Fair match. {amount} of the vertices are doubtful: look at them before you transfer."
    return "POOR", f"Poor match. {amount} of the vertices are doubtful: add landmarks and match again."


def select_rows(character: Character, rows: np.ndarray) -> int:
    """Select just the vertices that are among the rows on any mirror image, and count them."""
    count = 0
    with object_mode(character.objects):
        for obj, chosen in by_object(character, rows).items():
            chosen &= ~read(obj.data.vertices, "hide", np.bool_)
            select_vertices(obj.data, chosen)
            count += int(chosen.sum())
    return count


def by_object(character: Character, rows: np.ndarray) -> dict[bpy.types.Object, np.ndarray]:
    """Whether each vertex of each object is among a character's rows, on any mirror image."""
    marked = np.zeros(len(character.mesh.vertices), bool)
    marked[rows] = True
    return {
        obj: np.any([marked[part.vertices] for part in character.parts if part.object == obj], axis=0)
        for obj in character.objects
    }


def named(character: Character, rows: np.ndarray) -> list[str]:
    """The objects that the rows make up, or are a part of."""
    shares = {obj.name: chosen.mean() for obj, chosen in by_object(character, rows).items() if chosen.any()}
    return [f'"{name}"' if share == 1 else f'a part of "{name}"' for name, share in shares.items()]


def select_vertices(mesh: bpy.types.Mesh, chosen: np.ndarray) -> None:
    write(mesh.vertices, "select", chosen, np.bool_)
    write(mesh.edges, "select", chosen[read(mesh.edges, "vertices", np.int32, 2)].all(axis=1), np.bool_)
    if mesh.polygons:
        corners, starts = read(mesh.loops, "vertex_index", np.int32), read(mesh.polygons, "loop_start", np.int32)
        write(mesh.polygons, "select", np.logical_and.reduceat(chosen[corners], starts), np.bool_)
    mesh.update()


def _in_box(character: Character) -> tuple[np.ndarray, np.ndarray]:
    """(n, 3) offsets from the lowest corner of the faces' bounding box, and the box's three sides."""
    vertices, faces = character.mesh
    used = vertices[np.bincount(faces.ravel(), minlength=len(vertices)) > 0]
    sides = np.ptp(used, axis=0)
    return vertices - used.min(axis=0), np.maximum(sides, 1e-3 * sides.max() or 1)


def face_points(found: Correspondence) -> dict[int, tuple[int, int]]:
    """The source's and the target's vertex for each point of a fitted face."""
    marked = found._marked
    numbers = sorted(int(name.split()[2]) for name in marked if name.startswith("target point"))
    ends = {number: [marked.get(f"{side} point {number}") for side in ("source", "target")] for number in numbers}
    return {
        number: (int(one[0]), int(other[0]))
        for number, (one, other) in ends.items()
        if one is not None and other is not None
    }


def face_verdict(found: Correspondence) -> str:
    """Apart from the body's. Nothing if neither mesh has a face."""
    if points := face_points(found):
        sure = float(np.mean(found.confidence[[row for _, row in points.values()]]))
        return (
            "The faces were found, and fit well."
            if sure > _FACE_FITS
            else "The faces were found, but are unlike. Check the points."
        )
    lacking = [side for side in ("source", "target") if f"{side} faceless" in found._marked]
    return (
        f"No face was found on the {lacking[0]}. If it has one, add landmarks at its eyes and mouth." if lacking else ""
    )
