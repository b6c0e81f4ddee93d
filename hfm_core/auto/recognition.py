"""What kind of creature one mesh is."""

from typing import Any

from ..geometry.axes import up_rotation
from ..geometry.checks import checked_mesh
from ..geometry.mesh import Mesh
from ..network.devices import Device
from ..network.predictor import built_in_weights
from ..shape.analysis import ShapeAnalysis
from ..shape.shape import Shape


def family_of(mesh: Any, up: str = "Z") -> str:
    """As the built-in model names it."""
    vertices, faces = checked_mesh(mesh, "target")
    shape = Shape(Mesh(vertices @ up_rotation(up).T, faces))
    return ShapeAnalysis(shape, built_in_weights(), Device()).prediction.family
