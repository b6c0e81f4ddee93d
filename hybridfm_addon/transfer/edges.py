"""Creases, bevel weights and other data on edges. It cannot be interpolated, so it moves where edges correspond."""

import numpy as np

from hfm_core.transfer.edges import source_edges
from hfm_core.transfer.mixing import mixed

from ..scene.arrays import LAYOUTS, read, read_attribute, write_attribute
from ..scene.character import Character, Part
from .pair import Pair


def move_edge_data(pair: Pair, kinds: dict[str, str]) -> None:
    """`kinds` has the data type of each attribute. Edges without a counterpart keep what they have."""
    theirs, ours = (side.gather(_edges) for side in (pair.source, pair.target))
    row = source_edges(pair.mapping, theirs, ours)
    factor = pair.factor[ours].min(axis=1) * (row >= 0)
    lost = np.bincount(row[row >= 0], minlength=len(theirs)) == 0
    for name, kind in kinds.items():
        values = _gathered(pair.source, name, kind)
        new, start = mixed(_gathered(pair.target, name, kind), values[row], factor, kind == "FLOAT"), 0
        for obj in pair.target.objects:
            rows, start = slice(start, start + len(obj.data.edges)), start + len(obj.data.edges)
            if name == "sharp_edge" and obj.data.has_custom_normals:
                pair.notes.append(f'"{obj.name}" keeps its sharp edges, on which its custom normals depend.')
            elif factor[rows].any():
                write_attribute(obj.data, name, kind, "EDGE", new[rows])
        if count := np.count_nonzero(values[lost].any(axis=1)):
            pair.notes.append(
                f'{count:,} edges with "{name}" have no like edge on "{pair.target.objects[0].name}", so it lacks '
                "them. Set them there by hand, or use Wrap, which keeps the source's edges."
            )


def _edges(part: Part) -> np.ndarray:
    return read(part.object.data.edges, "vertices", np.int32, 2).astype(np.int64) + part.vertices.start


def _gathered(character: Character, name: str, kind: str) -> np.ndarray:
    _, width, dtype = LAYOUTS[kind]

    def of_part(part: Part) -> np.ndarray:
        own = part.object.data.attributes.get(name)
        if own and (own.domain, own.data_type) == ("EDGE", kind):
            return read_attribute(own)
        return np.zeros((len(part.object.data.edges), width), dtype)

    return character.gather(of_part)
