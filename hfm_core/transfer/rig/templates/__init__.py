"""The rigged bodies from which Auto Rig starts. NumPy only. `tools/templates.py` makes their files."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....geometry.mesh import Mesh
from ....io.storage import read_arrays, write_arrays

# Each kind of character, and the family that the network knows it as.
FAMILIES = {"PERSON": "person", "QUADRUPED": "quadruped", "BIRD": "bird", "FISH": "fish", "DINOSAUR": "saurian"}

_KIND, _VERSION = "rig template", 1


class Template(NamedTuple):
    """It stands on the floor and faces -Y. Its bones come after their parents."""

    mesh: Mesh
    weights: np.ndarray  # (n, b)
    names: list[str]
    parents: list[int]  # -1 for the first
    ends: np.ndarray  # (b, 2, 3) heads and tails


def load_template(kind: str) -> Template:
    arrays, meta = read_arrays(_path(kind), _KIND, _VERSION)
    weights, mesh = arrays["weights"].astype(float), Mesh(arrays["vertices"], arrays["faces"].astype(np.int64))
    return Template(mesh, weights / weights.sum(axis=1, keepdims=True), meta["names"], meta["parents"], arrays["ends"])


def save_template(kind: str, template: Template) -> None:
    (vertices, faces), weights, names, parents, ends = template
    arrays: dict[str, np.ndarray] = {
        "vertices": vertices.astype(np.float32),
        "faces": faces.astype(np.uint16),
        "ends": ends,
    }
    arrays["weights"] = np.rint(255 * weights).astype(np.uint8)
    write_arrays(_path(kind), _KIND, _VERSION, arrays, {"names": names, "parents": parents})


def _path(kind: str) -> Path:
    return Path(__file__).with_name(f"{kind.lower()}.npz")
