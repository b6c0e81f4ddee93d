"""The paper's ablations on a benchmark folder, as mean geodesic errors x 100.

python benchmarks/ablations.py FOLDER --geomfmaps CHECKPOINT --ulrssm CHECKPOINT --pairs 4
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from hfm_core.basis.hybrid import HybridBasis
from hfm_core.evaluation.benchmark import read_benchmark, some_pairs
from hfm_core.evaluation.error import map_errors
from hfm_core.fmap.convert import coefficients, from_pairs, to_points
from hfm_core.fmap.solve import COMMUTATIVITY, RESOLVENT, solve_block, solve_map
from hfm_core.fmap.zoomout import zoomout
from hfm_core.geometry.axes import up_rotation
from hfm_core.geometry.mesh import Mesh, normalised
from hfm_core.network.devices import Device
from hfm_core.network.features import features, prepare
from hfm_core.network.loading import load_any
from hfm_core.network.weights import Weights
from hfm_core.paper.zoomout import STEPS
from hfm_core.reading import read_mesh

Bases = tuple[HybridBasis, HybridBasis]
Maps = Iterator[tuple[str, np.ndarray]]  # a row's name and its point map


def cut(bases: Bases, split: tuple[int, int]) -> Bases:
    return bases[0].leading(*split), bases[1].leading(*split)


def zoomouts(bases: Bases, raw: list[np.ndarray]) -> Maps:
    first = cut(bases, (20, 10))
    initial = to_points(*first, solve_map(*first, raw[0], raw[1], COMMUTATIVITY))
    yield "ZoomOut: its start, Hybrid GeomFMaps", initial
    for start, end in (((30, 0), (200, 0)), ((0, 30), (0, 200)), ((20, 10), (100, 100))):
        yield f"ZoomOut to {end[0]} + {end[1]}", zoomout(*cut(bases, end), initial, start, STEPS)


def recoveries(bases: Bases, target: Mesh, truth: tuple[np.ndarray, np.ndarray]) -> Maps:
    # A vertex that the truth leaves out follows the nearest one that it names.
    points = truth[0][cKDTree(target.vertices[truth[1]]).query(target.vertices)[1]]
    for total in (30, 60, 200):
        for fifths in range(6):
            some = cut(bases, (total - total * fifths // 5, total * fifths // 5))
            yield (
                f"True map through {total} functions, {20 * fifths}% elastic",
                to_points(*some, from_pairs(*some, points)),
            )


def norms(bases: Bases, raw: list[np.ndarray]) -> Maps:
    """The map solved from Hybrid ULRSSM's features, with the elastic block under three norms."""
    for split in ((140, 60), (0, 60), (0, 200)):
        source, target = cut(bases, split)
        laplace, elastic = solve_map(source, target, raw[0], raw[1], RESOLVENT)
        given, wanted = (coefficients(basis, part)[1] for basis, part in zip((source, target), raw, strict=True))
        one, two = source.elastic.triangle, target.elastic.triangle
        plain = [
            block._replace(triangle=np.eye(split[1], dtype=one.dtype)) for block in (source.elastic, target.elastic)
        ]
        weight = RESOLVENT.weights[1]
        frobenius = solve_block(*plain, np.linalg.solve(one, given), np.linalg.solve(two, wanted), weight, True)
        name = f"Solve in {split[0]} + {split[1]}"
        yield f"{name}, Hilbert-Schmidt", to_points(source, target, (laplace, elastic))
        yield (
            f"{name}, orthogonalised",
            to_points(source, target, (laplace, solve_block(*plain, given, wanted, weight, True))),
        )
        # A method that knows no better also searches among the functions as they are.
        naive = [
            HybridBasis(
                basis.laplace, block._replace(orthonormal=block.orthonormal @ basis.elastic.triangle), basis.mass
            )
            for basis, block in zip((source, target), plain, strict=True)
        ]
        yield f"{name}, Frobenius", to_points(naive[0], naive[1], (laplace, frobenius))


def described(mesh: Mesh, networks: list[Weights]) -> tuple[HybridBasis, list[np.ndarray]]:
    shapes = [prepare(mesh, weights, (200, 200)).on(Device()) for weights in networks]
    raw = [features(each.architecture, each.parameters, shape) for each, shape in zip(networks, shapes, strict=True)]
    return shapes[0].basis, raw


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--geomfmaps", type=Path, required=True)
    parser.add_argument("--ulrssm", type=Path, required=True)
    parser.add_argument("--pairs", type=int, default=4)
    args = parser.parse_args()
    benchmark, networks = read_benchmark(args.folder), [load_any(args.geomfmaps), load_any(args.ulrssm)]
    stand, errors = up_rotation(benchmark.usual_up).T, defaultdict(list)
    for pair in some_pairs(benchmark.pairs(benchmark.test_names or list(benchmark.meshes)), args.pairs):
        given = (read_mesh(benchmark.meshes[name]) for name in pair)
        source, target = (normalised(Mesh(mesh.vertices @ stand, mesh.faces)) for mesh in given)
        truth = benchmark.truth(*pair, (len(source.vertices), len(target.vertices)))
        (one, first), (two, second) = described(source, networks), described(target, networks)
        supervised, unsupervised = ([first[network], second[network]] for network in (0, 1))
        for maps in (
            zoomouts((one, two), supervised),
            recoveries((one, two), target, truth),
            norms((one, two), unsupervised),
        ):
            for name, points in maps:
                errors[name].append(100 * map_errors(source, points, truth, 300).mean())
    for name, values in errors.items():
        print(f"{name:50} {np.mean(values):6.2f}")


if __name__ == "__main__":
    main()
