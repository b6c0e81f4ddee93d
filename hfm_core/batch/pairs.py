"""Matching meshes that come from files, whose up axes may differ."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..correspondence import Correspondence, NamedMesh
from ..geometry.axes import up_rotation
from ..geometry.mesh import Mesh
from ..io.mesh_files import usual_up
from ..io.storage import FilePath
from ..reading import read_content


class MeshFile(NamedTuple):
    mesh: Mesh
    up: str
    identity: NamedMesh  # by which a map knows the mesh again
    side_files: tuple[str, ...]

    @classmethod
    def read(cls, path: FilePath, up: str | None = None) -> "MeshFile":
        """With no `up`, the mesh takes its format's usual axis."""
        content = read_content(path)
        return cls(content.mesh, up or usual_up(path), content.identity, content.side_files)


def match_files(source: MeshFile, target: MeshFile, **options: Any) -> Correspondence:
    """`match`, with each mesh stood on its own up axis."""
    from ..matching import match  # late, so that a bad file is refused before the solvers load

    # The target is the one to turn, so that the source's cached work serves all its targets.
    turned = target.mesh.vertices @ up_rotation(target.up).T @ up_rotation(source.up)
    found = match(source.mesh, Mesh(turned, target.mesh.faces), up=source.up, **options)
    return replace(found, _meshes=(source.identity, target.identity))
