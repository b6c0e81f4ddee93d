"""Numbered training shapes, each made from its number and the seed, and the pool of recent ones on disk."""

import re
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...basis.elastic import elastic_basis
from ...basis.laplace import laplace_basis
from ...errors import InputError
from ...geometry.mesh import THIN, vertex_normals
from ...geometry.neighbours import farthest_points
from ...geometry.operators import neighbour_mean
from ...io.storage import read_arrays, write_arrays
from ...network.inputs import operators, shape_signature
from ...network.outputs import HYBRID_SPLIT, UNNAMED
from .creatures import creature, prop, species
from .figures import RECOMBINED, figure_of, labelled_proxy, varied
from .rig import Rig
from .sculpt import Figure, as_it_is
from .templates import load_template

EIGENPAIRS = 64
POINTS = 896  # of the proxy's vertices. The network is as good from these, in less than half the time.
# Shapes of each family in one round of the data. A shape is drawn as often as any other.
SHARES = {"person": 28, "quadruped": 9, "head": 5, "hand": 4, "creature": 2, "prop": 2}
SHARES |= {"bird": 4, "fish": 3, "saurian": 3, "bug": 2, "snake": 1}
VALIDATION_ROUND = 3_000_000  # rounds from this one on are never trained on
_HYBRID_EVERY = 4  # one round in this many gets elastic bases, which cost as much as all the rest of a shape
_POOL_ROUNDS = 150  # kept on disk, at 30 MB each
_ATTEMPTS = 5  # at one shape; now and then a random body lacks a part, or is too thin for a basis
_TOLERANCE = 1e-3  # of the eigensolver; the functions are stored in half precision
_KIND, _VERSION = "training shape", 3


class Sample(NamedTuple):
    """An upright shape of unit area at POINTS vertices, in an order in which any leading rows are spread as all are."""

    positions: np.ndarray
    normals: np.ndarray
    signature: np.ndarray
    labels: np.ndarray  # as in `Rig`
    values: np.ndarray  # this and the next three are of the network's `Operators`
    functions: np.ndarray
    gradient_x: np.ndarray
    gradient_y: np.ndarray
    elastic_values: np.ndarray  # none in most rounds
    elastic_functions: np.ndarray
    mass: np.ndarray  # in proportion to the area that each vertex stands for
    weights: np.ndarray  # this and the next are of its rig
    joints: np.ndarray
    is_piece: np.ndarray  # () of a whole figure


def has_elastic_bases(number: int) -> bool:
    """Whether the shapes of this round have them."""
    return number % _HYBRID_EVERY == 0


class Shapes:
    """The shapes of a run, in `folder`. `rounds` are those that are whole there, oldest first."""

    def __init__(self, folder: Path, assets: Path | None, families: list[str], seed: int, figures: Path | None = None):
        self.folder, self.families, self._seed = folder, families, seed
        self.template = cache(partial(load_template, assets=assets, folder=folder, figures=figures))
        self._species = lru_cache(1)(self._new_species)
        marks = (re.fullmatch(r"round-(\d+)\.done", path.name) for path in folder.iterdir())
        self.rounds = sorted(int(mark[1]) for mark in marks if mark)

    def add_round(self, number: int) -> None:
        """Make a round of every family, and forget the oldest if the pool is full."""
        for family, index in self._members():
            self.sample(family, number, index)
        (self.folder / f"round-{number}.done").touch()
        self.rounds.append(number)
        while len(self.rounds) > _POOL_ROUNDS:
            oldest = self.rounds.pop(0)
            (self.folder / f"round-{oldest}.done").unlink()
            for family, index in self._members():
                self._path(family, oldest, index).unlink(missing_ok=True)

    def sample(self, family: str, number: int, index: int) -> Sample:
        """Shape `index` of a family in round `number`. Two unnamed ones of a round are of one species."""
        return self._kept(self._path(family, number, index), partial(self.figure, family, number), number)

    def held_out(self, family: str) -> list[Sample]:
        """The artists' characters that are never trained on, each in a few builds and poses."""
        template = self.template(family)
        return [
            self._kept(self.folder / f"held-out-{family}-{at}-{copy}.npz", partial(varied, family, template, rig), 1)
            for at, rig in enumerate(template.held_out)
            for copy in range(4)
        ]

    def held_out_figures(self, family: str) -> list[Sample]:
        """The same of the many artists' figures. Each person is also there as modelled."""
        template, samples = self.template(family), []
        for at, rig in enumerate(template.held_out_figures):
            makers = [partial(RECOMBINED[family], template, rig)] * 3
            makers += [partial(lambda rig, _: as_it_is(rig), rig)] * (family == "person")
            paths = (self.folder / f"held-out-figure-{family}-{at}-{copy}.npz" for copy in range(len(makers)))
            samples += [self._kept(path, make, 1) for path, make in zip(paths, makers, strict=True)]
        return samples

    def figure(self, family: str, number: int, rng: np.random.Generator) -> Figure:
        if family in UNNAMED:
            return (creature if family == "creature" else prop)(self._species(family, number), rng)
        return figure_of(family, self.template(family), rng)

    def _new_species(self, family: str, number: int) -> Rig:
        return species(family, np.random.default_rng([self._seed, number, *family.encode()]))

    def _members(self) -> list[tuple[str, int]]:
        return [(family, index) for family in self.families for index in range(SHARES[family])]

    def _path(self, family: str, number: int, index: int) -> Path:
        return self.folder / f"{family}-{number}-{index}.npz"

    def _kept(self, path: Path, make: "partial[Figure]", number: int) -> Sample:
        rng = np.random.default_rng([self._seed, *path.stem.encode()])
        for attempt in range(0 if path.exists() else _ATTEMPTS):
            try:
                figure = make(rng)
                sample = _sampled(labelled_proxy(figure, rng), figure.is_piece, has_elastic_bases(number))
            except (InputError, ArithmeticError, LookupError, ValueError):
                if attempt == _ATTEMPTS - 1:
                    raise
            else:
                write_arrays(path, _KIND, _VERSION, sample._asdict(), compress=False)
                break
        return Sample(**read_arrays(path, _KIND, _VERSION)[0])


def _sampled(rig: Rig, is_piece: bool, elastic: bool) -> Sample:
    proxy, elastic = rig.mesh, elastic and not is_piece
    basis, normals = laplace_basis(proxy, EIGENPAIRS, _TOLERANCE), vertex_normals(proxy)
    modes = elastic_basis(proxy, HYBRID_SPLIT[1] * elastic, tolerance=_TOLERANCE)
    chosen = farthest_points(np.c_[proxy.vertices, THIN * normals], POINTS)
    whole = operators(proxy, *basis)
    rows = [proxy.vertices, normals, shape_signature(proxy, basis.values, basis.functions), rig.labels]
    if len(chosen) < POINTS or not all(np.isfinite(part).all() for part in (*rows, rig.weights, rig.joints)):
        raise ValueError("a degenerate shape")
    spectral = [whole.functions, whole.gradient_x, whole.gradient_y, modes.functions]
    functions, along_x, along_y, shell = (part[chosen].clip(-6e4, 6e4).astype(np.float16) for part in spectral)
    arrays = [part[chosen].astype(np.float32) for part in rows]
    mass = (neighbour_mean(proxy) @ basis.mass)[chosen].astype(np.float32)
    rigging = rig.weights[chosen].astype(np.float16), rig.joints, np.array(is_piece)
    return Sample._make([*arrays, whole.values, functions, along_x, along_y, modes.values, shell, mass, *rigging])
