"""Our eigensolver beside plain `eigsh`, and our elastic map solve beside the paper's dense system, on one core.

python benchmarks/solvers.py SOURCE TARGET     two meshes of about 5,000 vertices, such as a FAUST pair
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh
from threadpoolctl import threadpool_limits

from hfm_core.basis.eigen import residuals, smallest_eigenpairs
from hfm_core.basis.elastic import rigid_motions, shell_hessian
from hfm_core.basis.hybrid import Block, mesh_basis
from hfm_core.fmap.convert import coefficients
from hfm_core.fmap.solve import RESOLVENT, commuting_spectra, solve_block
from hfm_core.geometry.axes import up_rotation
from hfm_core.geometry.mesh import Mesh, normalised, vertex_areas
from hfm_core.io.mesh_files import usual_up
from hfm_core.network.features import features, prepare
from hfm_core.network.predictor import built_in_weights
from hfm_core.reading import read_mesh

COUNT, WEIGHT = 60, RESOLVENT.weights[1]
Result = TypeVar("Result")


def timed(work: Callable[[], Result], repeats: int) -> tuple[float, Result]:
    """The least processor time of a few runs, and the result."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        seconds.append(time.process_time() - began)
    return min(seconds), result


def compare_eigensolvers(mesh: Mesh, repeats: int) -> None:
    hessian, mass = shell_hessian(mesh).tocsc(), np.repeat(vertex_areas(mesh), 3)
    ours, found = timed(lambda: smallest_eigenpairs(hessian, mass, COUNT, rigid_motions(mesh)), repeats)
    plain, (values, vectors) = timed(lambda: eigsh(hessian, COUNT + 6, sparse.diags(mass).tocsc(), sigma=0), repeats)
    order = np.argsort(values)[6:]
    print(f"{COUNT} elastic functions at {len(mesh.vertices):,} vertices: {plain / ours:.1f} times faster")
    print(f"  ours  {ours:.2f} s, worst residual {residuals(hessian, mass, *found).max():.0e}")
    print(
        f"  eigsh {plain:.2f} s, worst residual {residuals(hessian, mass, values[order], vectors[:, order]).max():.0e}"
    )


def dense_solve(source: Block, target: Block, given: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The k² by k² normal equations, assembled entry by entry with no product of large matrices."""
    one, two = source.triangle, target.triangle
    source_mass, target_mass = one.T @ one, two.T @ two
    plain = np.linalg.solve(one, given)
    spectra = commuting_spectra(source.values, target.values, True)
    gaps = np.stack([(first - second[:, None]).ravel() for first, second in spectra], axis=1)
    system = np.kron(target_mass, plain @ plain.T)
    system += WEIGHT * (gaps @ gaps.T) * np.kron(target_mass, np.linalg.inv(source_mass))
    solution = np.linalg.solve(system, (two.T @ wanted @ plain.T).ravel())
    return two @ solution.reshape(len(two), len(one)) @ np.linalg.inv(one)


def compare_map_solves(meshes: list[Mesh], repeats: int) -> None:
    weights = built_in_weights()
    raw = [features(weights.architecture, weights.parameters, prepare(mesh, weights, (1, 0))) for mesh in meshes]
    bases = [mesh_basis(mesh, 0, 200) for mesh in meshes]
    for count in (COUNT, 200):
        source, target = (basis.elastic.leading(count) for basis in bases)
        given, wanted = (coefficients(basis, part)[1][:count] for basis, part in zip(bases, raw, strict=True))
        problem = source, target, given, wanted
        ours, found = timed(partial(solve_block, *problem, WEIGHT, True), repeats if count > COUNT else 5 * repeats)
        if count > COUNT:
            print(
                f"Elastic map solve, k = {count}: {ours:.2f} s; the dense system would hold {8 * count**4 / 1e9:.0f} GB"
            )
        else:
            dense, exact = timed(partial(dense_solve, *problem), repeats)
            print(f"Elastic map solve, k = {count}: {dense / ours:.0f} times faster")
            print(f"  ours {ours:.3f} s, dense {dense:.2f} s, largest difference {np.abs(found - exact).max():.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("meshes", nargs=2, type=Path)
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    meshes = []
    for path in args.meshes:
        vertices, faces = read_mesh(path)
        meshes.append(normalised(Mesh(vertices @ up_rotation(usual_up(path)).T, faces)))
    with threadpool_limits(1):
        compare_eigensolvers(meshes[0], args.repeats)
        compare_map_solves(meshes, args.repeats)


if __name__ == "__main__":
    main()
