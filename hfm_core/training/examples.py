"""A user's folder of meshes, prepared once for training and validation."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..basis.hybrid import HybridBasis
from ..errors import InputError
from ..evaluation.benchmark import Benchmark, some_pairs
from ..geometry.axes import up_rotation
from ..geometry.mesh import Mesh, normalised
from ..network.adaptation import coarsened
from ..network.devices import Device
from ..network.features import NetworkInput, prepare
from ..network.weights import Weights
from ..paper.matcher import with_own_proxy
from ..progress import Progress
from ..reading import read_mesh
from ..shape.shape import Shape

Pair = tuple[str, str]


@dataclass(frozen=True)
class Example:
    shape: NetworkInput  # on NumPy
    rows: np.ndarray  # (n_file,) the shape's vertex that stands for each of the file's


@dataclass(frozen=True)
class Examples:
    benchmark: Benchmark
    training_pairs: list[Pair]
    validation_pairs: list[Pair]
    training: dict[str, Example]
    validation: dict[str, Example]  # at full resolution
    known: bool  # the validation pairs have an answer

    def truth(self, pair: Pair, among: dict[str, Example]) -> tuple[np.ndarray, np.ndarray]:
        """The vertices of the two shapes that belong together."""
        source, target = (among[name].rows for name in pair)
        wanted, at = self.benchmark.truth(*pair, (len(source), len(target)))
        return source[wanted], target[at]


def split_pairs(benchmark: Benchmark, supervised: bool, validation_pairs: int) -> tuple[list[Pair], list[Pair], bool]:
    """The training pairs, the validation pairs, and whether the latter have an answer.

    The meshes in test.txt are held out, or else every tenth. A small folder validates on what it trains on.
    """
    names = list(benchmark.meshes)
    held = benchmark.test_names or (names[9::10] if len(names) >= 20 else [])
    training = [name for name in names if name not in held]
    pairs = benchmark.pairs(training) if supervised else _all_pairs(training)
    if not pairs:
        cure = "Add corres/NAME.vts for at least two meshes" if supervised else "Leave at least two meshes"
        raise InputError(f"{benchmark.folder} has no pair to train on. {cure} that test.txt does not name.")
    for group in (held, training):
        if known := benchmark.pairs(group):
            return pairs, some_pairs(known, validation_pairs), True
        if len(group) > 1 and not supervised:
            break
    return pairs, some_pairs(_all_pairs(group), validation_pairs), False


def load_examples(
    benchmark: Benchmark,
    pairs: tuple[list[Pair], list[Pair], bool],
    up: str,
    weights: Weights,
    split: tuple[int, int],
    samples: int,
    progress: Progress,
) -> Examples:
    """Every mesh of the pairs with its bases and operators. Training shapes are cut to `samples` vertices, unless 0."""
    trained, validated = ({name for pair in group for name in pair} for group in pairs[:2])
    training, validation = {}, {}
    names = sorted(trained | validated)
    for number, name in enumerate(names):
        progress(number / len(names), "Computing the bases")
        mesh, positions = _sound_mesh(read_mesh(benchmark.meshes[name]), up)
        shape = prepare(mesh, weights, split)
        _check_size(shape.basis, split, name)
        if name in validated:
            validation[name] = _example(shape, positions)
        if name in trained:
            training[name] = _example(coarsened(shape, samples) if samples else shape, positions)
    return Examples(benchmark, pairs[0], pairs[1], training, validation, pairs[2])


def _all_pairs(names: list[str]) -> list[Pair]:
    return [(one, two) for one in names for two in names if one != two]


def _sound_mesh(given: Mesh, up: str) -> tuple[Mesh, np.ndarray]:
    """The surface that `match` would give a method of the paper, and the file's vertices in its space."""
    stood = Mesh(normalised(given).vertices @ up_rotation(up).T, given.faces)
    hierarchy = with_own_proxy(Shape(stood)).hierarchy
    return hierarchy.proxy, (stood.vertices - hierarchy.centre) / hierarchy.size


def _example(shape: NetworkInput, positions: np.ndarray) -> Example:
    return Example(shape.on(Device()), cKDTree(shape.mesh.vertices).query(positions)[1])


def _check_size(basis: HybridBasis, split: tuple[int, int], name: str) -> None:
    if basis.split != split:
        raise InputError(
            f"The mesh {name} has too few vertices for {split[0]} + {split[1]} basis functions. Subdivide it, or ask "
            "for a smaller basis."
        )
