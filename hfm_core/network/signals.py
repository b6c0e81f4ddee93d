"""The signals that the paper's networks start from."""

import numpy as np

from ..basis.laplace import LaplaceBasis
from ..surface.mesh import Mesh
from .diffusion_net import Architecture
from .inputs import Operators, operators

WAVE_CHANNELS = 128


def network_input(architecture: Architecture, mesh: Mesh, laplace: LaplaceBasis) -> tuple[np.ndarray, Operators]:
    """The float32 inputs and the operators of a mesh that already stands as the training meshes did."""
    count = architecture.eigenpairs
    laplace = LaplaceBasis(laplace.values[:count], laplace.functions[:, :count], laplace.mass)
    inputs = mesh.vertices if architecture.inputs == "xyz" else wave_signature(laplace)
    return inputs.astype(np.float32), operators(mesh, *laplace)


def wave_signature(laplace: LaplaceBasis) -> np.ndarray:
    """(n, 128) the wave kernel signature (Aubry et al. 2011), each channel of unit norm under the mass."""
    logs = np.log(np.maximum(laplace.values[1:], 1e-6))
    width = max(7 * (logs[-1] - logs[0]) / WAVE_CHANNELS, 1e-6)
    energies = np.linspace(logs[0] + 2 * width, logs[-1] - 2 * width, WAVE_CHANNELS)
    signature = np.square(laplace.functions[:, 1:]) @ np.exp(-np.square((logs[:, None] - energies) / width) / 2)
    return signature / np.sqrt(laplace.mass @ np.square(signature) + 1e-300)
