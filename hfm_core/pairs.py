"""Matching meshes that come from files, which rarely say which way is up."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .correspondence import Correspondence
from .methods.settings import Progress, silent
from .storage import FilePath
from .surface.axes import up_rotation
from .surface.files import read_mesh, usual_up
from .surface.mesh import Mesh, vertex_areas

_CLEARLY_LONGER = 1.2
_CLEARLY_SURER = 0.02


class MeshFile(NamedTuple):
    mesh: Mesh
    up: str  # the user's choice, or the format's usual axis
    other_up: str  # equal to `up`, unless the shape suggests that the file breaks with its format's habit

    @classmethod
    def read(cls, path: FilePath, up: str | None = None) -> "MeshFile":
        mesh = read_mesh(path)
        if up:
            return cls(mesh, up, up)
        usual = usual_up(path)
        other = "Y" if usual == "Z" else "Z"
        spread = dict(zip("XYZ", np.cov(mesh.vertices.T, aweights=vertex_areas(mesh), ddof=0).diagonal(), strict=True))
        return cls(mesh, usual, other if spread[other] > _CLEARLY_LONGER**2 * spread[usual] else usual)


def match_files(source: MeshFile, target: MeshFile, progress: Progress = silent, **options: Any) -> Correspondence:
    """`match`, with each mesh stood on its own up axis.

    A mesh that is long across its format's up axis is an animal, or a person from a program with the other habit.
    Only a match can tell, so the default method tries both and keeps the more confident.
    """
    usual, other = (source.up, target.up), (source.other_up, target.other_up)
    if usual == other or options.get("method", "auto") != "auto":
        return _match(source.mesh, target.mesh, usual, progress, options)
    first = _match(source.mesh, target.mesh, usual, lambda done, stage: progress(done / 2, stage), options)
    second = _match(source.mesh, target.mesh, other, lambda done, stage: progress(0.5 + done / 2, stage), options)
    if second.confidence.mean() < first.confidence.mean() + _CLEARLY_SURER:
        return first
    note = f"Up was taken as {other[0]} for the source and {other[1]} for the target. If that is wrong, give --up."
    return replace(second, warnings=[*second.warnings, note])


def _match(
    source: Mesh, target: Mesh, ups: tuple[str, str], progress: Progress, options: dict[str, Any]
) -> Correspondence:
    from .matching import match  # late, so that a bad file is refused before the solvers load

    # The target is the one to turn, so that the source's cached work serves all its targets.
    turned = target.vertices @ up_rotation(ups[1]).T @ up_rotation(ups[0])
    return match(source, Mesh(turned, target.faces), up=ups[0], progress=progress, **options)
