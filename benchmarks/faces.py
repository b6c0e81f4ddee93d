"""How a closed face is best finished: as registered, by Laplace ZoomOut, or by hybrid ZoomOut.

    python benchmarks/faces.py [--pairs 12]

The heads are generated, sealed and realistic, from a seed that training never uses. They share their vertices, so
every point's place is known; the target is remeshed. It needs `pip install ".[training]"`.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import hfm_core
from hfm_core.geometry.closest import Surface
from hfm_core.geometry.compiled import igl
from hfm_core.geometry.mesh import Mesh, interpolate, submesh
from hfm_core.geometry.remesh import decimated, fill_holes
from hfm_core.geometry.vectors import lengths
from hfm_core.refine import face_zoomout
from hfm_core.training.faces.humans import Humans, read_humans

VARIANTS = {"as registered": None, "Laplace": (80, 0), "hybrid": (40, 40)}


def sealed(humans: Humans, build: int) -> Mesh:
    """In spans of the eyes, and cut off at the neck."""
    average, own = humans.builds.mean(axis=0), humans.builds[build].astype(float)
    span = [lengths(each[humans.marks[0]] - each[humans.marks[12]]) for each in (average, own)]
    keep = (average[humans.faces, 2] > average[humans.marks[0], 2] - 1.9 * span[0]).all(axis=1)
    mesh = submesh(Mesh((own - own[humans.marks[:16]].mean(axis=0)) / span[1], humans.faces), keep)[0]
    return Mesh(*igl.loop(*fill_holes(mesh)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--pairs", type=int, default=12)
    humans, errors, alike = read_humans(), [], face_zoomout.ALIKE
    for first, second in np.random.default_rng(2**31).integers(450, len(humans.builds), (parser.parse_args().pairs, 2)):
        source, whole = sealed(humans, first), sealed(humans, second)
        target = decimated(whole, 12_000)
        face, barycentric = Surface(whole).locate(target.vertices)
        truth = interpolate(source.vertices, whole.faces[face], barycentric)
        on_face, row = lengths(target.vertices - [0, 0, -0.4]) < 0.85, []
        for split in VARIANTS.values():
            face_zoomout.ALIKE, face_zoomout.SPLIT = alike * bool(split), split or face_zoomout.SPLIT
            row.append(100 * lengths(hfm_core.match(source, target).pull(source.vertices) - truth)[on_face].mean())
        errors.append(row)
    errors = [row for row in errors if np.ptp(row)]
    print(f"{len(errors)} pairs are alike enough")
    for name, column in zip(VARIANTS, np.transpose(errors), strict=True):
        print(f"{name}: {column.mean():.2f}% of the span of the eyes")


if __name__ == "__main__":
    main()
