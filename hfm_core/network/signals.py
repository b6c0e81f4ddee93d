"""The signals that the paper's networks start from."""

import numpy as np

from ..basis.laplace import LaplaceBasis
from ..geometry.mesh import Mesh
from .diffusion_net import Architecture
from .inputs import Operators, operators

WAVE_CHANNELS = 128  # energies of the wave kernel signature, as the published networks read it
_WAVE_WIDTH = 7  # steps between energies, for each band; the value of Aubry et al.
_FORWARD = 1, -0.3  # a long axis points along this: +X, or -Y where it lies across X


def network_input(architecture: Architecture, mesh: Mesh, laplace: LaplaceBasis) -> tuple[np.ndarray, Operators]:
    """The float32 inputs and the operators of a mesh that already stands as the training meshes did."""
    count = architecture.eigenpairs
    laplace = LaplaceBasis(laplace.values[:count], laplace.functions[:, :count], laplace.mass)
    inputs = mesh.vertices if architecture.inputs == "xyz" else wave_signature(laplace)
    return inputs.astype(np.float32), operators(mesh, *laplace)


def as_published_animals(mesh: Mesh, mass: np.ndarray) -> Mesh:
    """A centred mesh that stands along +Z, placed as the published networks that read positions saw theirs: long along
    X, and centred on the mean of its vertices. One that faces -Y, as in Blender, comes to face +X."""
    ground = mesh.vertices[:, :2]
    long = np.linalg.eigh(ground.T @ (ground * mass[:, None]))[1][:, 1]
    x, y = long if long @ _FORWARD > 0 else -long
    return Mesh((mesh.vertices - mesh.vertices.mean(axis=0)) @ [[x, -y, 0], [y, x, 0], [0, 0, 1]], mesh.faces)


def wave_signature(laplace: LaplaceBasis) -> np.ndarray:
    """(n, 128) the wave kernel signature (Aubry et al. 2011), each channel of unit norm under the mass."""
    logs = np.log(np.maximum(laplace.values[1:], 1e-6))
    width = max(_WAVE_WIDTH * (logs[-1] - logs[0]) / WAVE_CHANNELS, 1e-6)
    energies = np.linspace(logs[0] + 2 * width, logs[-1] - 2 * width, WAVE_CHANNELS)
    signature = np.square(laplace.functions[:, 1:]) @ np.exp(-np.square((logs[:, None] - energies) / width) / 2)
    return signature / np.sqrt(laplace.mass @ np.square(signature) + 1e-300)
