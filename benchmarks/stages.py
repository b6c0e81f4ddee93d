"""What each stage of the default method adds, and how well its confidence foretells its errors.

    python benchmarks/stages.py ../shared/score.py faust smal --pairs 8
    python benchmarks/stages.py ../shared/score_figures.py avatars fused --pairs 6

Each variant switches one stage off, or on for every pair. Figures are those of the scoring script that is named.
"""

import argparse
import json
import runpy
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import hfm_core
from hfm_core.auto import matcher as auto
from hfm_core.auto.calibration import GUESS_WEIGHTS
from hfm_core.geometry.mesh import Mesh, centre_and_size
from hfm_core.geometry.surface_map import SurfaceMap
from hfm_core.matching import match
from hfm_core.refine import lift, register
from hfm_core.refine.constraints import NO_LANDMARKS


def without(stage: str) -> Any:
    return patch.object(auto, stage, lambda *arguments: next(each for each in arguments if type(each) is SurfaceMap))


VARIANTS: dict[str, tuple[dict[str, Any], Any]] = {
    "default": ({}, nullcontext()),
    "no elastic block": ({"basis": (88, 0)}, nullcontext()),
    "no hybrid guide": ({}, patch.object(auto, "near_isometry", lambda source, target: False)),
    "hybrid guide for all": ({}, patch.object(auto, "near_isometry", lambda source, target: True)),
    "no hybrid evidence": ({}, patch.dict(GUESS_WEIGHTS, elastic=0)),
    "no accessories": ({"accessories": False}, nullcontext()),
    "no polish": ({"polish": False}, nullcontext()),
    "no creases": ({}, patch.object(lift, "_CREASE_WEIGHT", 0)),
    "no close-ups": ({}, without("with_close_ups")),
    "no smoothing": ({}, without("smoothed")),
    "no symmetry": ({}, without("symmetrised")),
    "no outer layer": ({}, without("on_outside")),
    "no face fit": ({}, without("with_face_fitted")),
    "no face marks": ({}, patch.object(auto, "face_marks", lambda *_: NO_LANDMARKS)),
    "no moving source": ({}, patch.object(register, "_SIMILAR_COST", np.inf)),
    "no unfolding": ({}, patch.object(lift, "_UNFOLD_ROUNDS", 0)),
    "no limb functions": ({}, patch.object(lift, "_LIMB_WEIGHT", 0)),
    "no reconciling": ({}, patch.object(auto, "reconciled", lambda shape, other: shape)),
}


def errors(case: Any, found: Any) -> np.ndarray:
    """(k, 2) confidence and straight-line error at up to 600 truth points; none where the truth is skin weights."""
    truths = case.measure.args[0]
    if not isinstance(truths, dict):
        return np.zeros((0, 2))
    want, at = np.concatenate([np.array(truth) for truth in truths.values()], axis=1)
    some = np.linspace(0, len(at) - 1, min(len(at), 600)).astype(int)
    source = Mesh(*case.source)
    gaps = np.linalg.norm(found.pull(source.vertices)[at[some]] - source.vertices[want[some]], axis=1)
    return np.c_[found.confidence[at[some]], gaps / centre_and_size(source)[1]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("score", help="path of score.py or score_figures.py")
    parser.add_argument("suites", nargs="+")
    parser.add_argument("--pairs", type=int, default=24)
    parser.add_argument("--variants", nargs="+", choices=list(VARIANTS), default=list(VARIANTS))
    args = parser.parse_args()
    sys.path.insert(0, str(Path(args.score).parent))
    score, points, maps = runpy.run_path(args.score), [np.zeros((0, 2))], []

    def recorded(*meshes: Any, **options: Any) -> Any:
        maps.append(match(*meshes, **options))
        return maps[-1]

    for suite in args.suites:
        on_figures = "FIGURES" in score
        cases = (
            score["score"].spread(score["SUITES"][suite](), args.pairs)
            if on_figures
            else list(score["SUITES"][suite](args.pairs))
        )
        for name in args.variants:
            options, switch = VARIANTS[name]
            maps.clear()
            with switch, patch.object(hfm_core, "match", recorded):
                print(
                    suite,
                    name,
                    json.dumps(score["summary" if on_figures else "score"](cases, len(args.variants) == 1, **options)),
                    flush=True,
                )
            points += list(map(errors, cases, maps)) if name == "default" and not on_figures else []
    confidence, error = np.concatenate(points).T
    if len(error):
        doubtful = confidence <= np.quantile(confidence, 0.1)
        print(f"The least confident tenth errs {error[doubtful].mean() / error[~doubtful].mean():.1f} times as much.")


if __name__ == "__main__":
    main()
