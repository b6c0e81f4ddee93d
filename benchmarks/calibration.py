"""Fits the weights of the guesses and of the confidence to generated pairs, and checks the confidence on others.

    python benchmarks/calibration.py WORK --assets ASSETS --figures FIGURES [--weights OLDER.npz] [--image-model NAME]

WORK keeps the families' templates, as in training. The pairs are of rounds that no model trains on. With --weights,
a third of them are read by that model, to which some families are new: the weights must suit unfamiliar shapes too.
Those pairs also get the image model's opinion.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_softmax, softmax

from hfm_core.auto import matcher
from hfm_core.auto.calibration import GUESS_WEIGHTS
from hfm_core.auto.facing import facings, may_face_alike
from hfm_core.auto.families import are_kin, reconciled
from hfm_core.auto.guesses import DISTINCT, on_proxies, ranked_guesses, tried
from hfm_core.auto.starts import all_starts
from hfm_core.geometry.mesh import Mesh
from hfm_core.geometry.neighbours import nearest
from hfm_core.geometry.rigid import yaw
from hfm_core.network.devices import Device
from hfm_core.network.predictor import built_in_weights
from hfm_core.network.weights import Weights, load_weights
from hfm_core.refine.confidence import CONFIDENCE_WEIGHTS, TOLERANCE, confidence_terms
from hfm_core.refine.constraints import NO_LANDMARKS
from hfm_core.refine.register import registered
from hfm_core.settings import Settings
from hfm_core.shape.analysis import ShapeAnalysis
from hfm_core.shape.shape import shape_of
from hfm_core.training.generated.figures import labelled_proxy
from hfm_core.training.generated.samples import SHARES, VALIDATION_ROUND, Shapes
from hfm_core.vision.model_files import located

FAMILIES = [
    "person",
    "quadruped",
    "bird",
    "fish",
    "person",
    "saurian",
    "creature",
    "head",
    "bug",
    "quadruped",
    "person",
]
TURNS = {0: 0.55, 180: 0.05, 90: 0.05, 270: 0.05, None: 0.3}  # degrees between two artists' assets; None is any
PRIORS = "turn", "tilt", "about-face", "dissent"
SAME_ERROR = 0.015  # of the root of the area: guesses whose errors differ by this are about as good
RIDGE = 0.01  # of the mean loss, on weights of terms scaled to unit spread


class Pair(NamedTuple):
    source: ShapeAnalysis
    target: ShapeAnalysis
    truth: np.ndarray  # (n, 3) on the source's proxy, for the target's
    outlier: np.ndarray  # (n,) whether the source lacks that part


def pairs(shapes: Shapes, numbers: range, models: list[Weights], image_model: Path | None = None) -> Iterator[Pair]:
    for number in numbers:
        rng, family = np.random.default_rng([1, number]), FAMILIES[number % len(FAMILIES)]
        turn = list(TURNS)[rng.choice(len(TURNS), p=list(TURNS.values()))]
        sides, looks = [], image_model if number % len(models) == len(models) - 1 else None
        for degrees in (0, rng.uniform(0, 360) if turn is None else turn):
            while (figure := shapes.figure(family, 2 * VALIDATION_ROUND + number, rng)).is_piece:
                pass
            proxy = labelled_proxy(figure, rng)
            mesh, labels = proxy.mesh, proxy.labels
            mesh = Mesh(mesh.vertices @ yaw(degrees).T, mesh.faces)
            hierarchy = (shape := shape_of(mesh)).hierarchy
            own = labels[nearest(mesh.vertices, hierarchy.proxy.vertices * hierarchy.size + hierarchy.centre)]
            sides.append((ShapeAnalysis(shape, models[number % len(models)], Device(), image_model=looks), own))
        (source, there), (target, here) = sides
        rows = nearest(there[:, :6], here[:, :6])
        source, target = reconciled(source, target), reconciled(target, source)
        yield Pair(source, target, source.hierarchy.proxy.vertices[rows], here[:, 6] - there[rows, 6] > 0.5)


def guess_table(pair: Pair) -> tuple[np.ndarray, np.ndarray]:
    """The (g, t) terms and the (g,) errors of every start's guess."""
    source, target = pair.source, pair.target
    as_placed, kin = may_face_alike(source, target, "auto"), are_kin(source, target)
    starts = facings(source, target, as_placed) if kin else all_starts(source, target, as_placed, NO_LANDMARKS)
    guesses, truth = tried(source, target, starts, "auto", NO_LANDMARKS), pair.truth[target.coarse.rows]
    errors = [np.linalg.norm(guess.mapping.images - truth, axis=1).mean() for guess in guesses]
    return np.array([[guess.terms.get(name, 0) for name in GUESS_WEIGHTS] for guess in guesses]), np.array(errors)


def fit_guesses(tables: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """A conditional logit: the guesses with the least error should be the likeliest. No term may count in favour.

    The weights in PRIORS stay: how artists place their meshes is not for generated pairs to tell.
    """
    bounds = [(weight, weight) if name in PRIORS else (0, None) for name, weight in GUESS_WEIGHTS.items()]
    spread = np.concatenate([terms - terms.mean(axis=0) for terms, _ in tables]).std(axis=0)

    def loss(weights: np.ndarray) -> float:
        each = [-softmax(-errors / SAME_ERROR) @ log_softmax(-terms @ weights) for terms, errors in tables]
        return float(np.mean(each) + RIDGE * np.square(weights * spread).sum())

    return minimize(loss, np.ones(len(spread)), bounds=bounds).x


def confidence_table(pair: Pair) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For k vertices of the target: the (k, t) terms, the agreement of the guesses, and whether each is right."""
    guesses = ranked_guesses(pair.source, [pair.target], "auto", NO_LANDMARKS)
    constraints = matcher.constraints_of(guesses[0], pair.source, NO_LANDMARKS, Settings())[1]
    found, rows = registered(on_proxies(pair.source, guesses, 0), constraints), pair.target.coarse.rows
    right = (np.linalg.norm(found.images - pair.truth, axis=1) < TOLERANCE) & ~pair.outlier
    terms = confidence_terms(found, constraints)
    return np.stack([terms[name][rows] for name in CONFIDENCE_WEIGHTS], axis=1), found.confidence[rows], right[rows]


def fit_confidence(terms: np.ndarray, agreed: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A logistic regression, whose first term is the constant. No other may count in favour."""
    centre, spread = terms.mean(axis=0) * (terms.std(axis=0) > 0), np.maximum(terms.std(axis=0), 1e-9)
    spread[0] = 1

    def loss(scaled: np.ndarray) -> float:
        chance = (expit((terms - centre) / spread @ scaled) * agreed).clip(1e-3, 1 - 1e-3)
        return float(-np.log(np.where(right, chance, 1 - chance)).mean() + RIDGE / 10 * np.square(scaled[1:]).sum())

    weights = minimize(loss, np.zeros(len(spread)), bounds=[(None, None)] + [(None, 0)] * (len(spread) - 1)).x / spread
    weights[0] -= weights @ centre
    return weights


def reliability(chance: np.ndarray, right: np.ndarray, plot: Path | None) -> None:
    bins = np.minimum((10 * chance).astype(int), 9)
    rows = np.array([(chance[bins == at].mean(), right[bins == at].mean(), np.mean(bins == at)) for at in set(bins)])
    print("confidence, share right, share of the vertices", *rows.round(2).tolist(), sep="\n")
    print(f"mean gap {rows[:, 2] @ np.abs(rows[:, 0] - rows[:, 1]):.3f}")
    if plot:
        from matplotlib.figure import Figure

        figure = Figure((3.6, 3.4), layout="constrained")
        axes = figure.subplots()
        axes.plot([0, 1], [0, 1], color="0.7")
        axes.scatter(rows[:, 0], rows[:, 1], 10 + 600 * rows[:, 2])
        axes.set(xlabel="Confidence", ylabel="Share of those vertices that are right", xlim=(0, 1), ylim=(0, 1))
        figure.savefig(plot, dpi=100)


def adopt(table: dict[str, float], weights: np.ndarray, name: str) -> None:
    table.update(zip(table, weights.round(2).tolist(), strict=True))
    print(f"{name} = {json.dumps(table, indent=4)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--assets", type=Path)
    parser.add_argument("--figures", type=Path)
    parser.add_argument("--weights", type=Path)
    parser.add_argument("--image-model")
    parser.add_argument("--pairs", type=int, default=264, help="to fit to; a third as many check the fit")
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    shapes, models = Shapes(args.work, args.assets, list(SHARES), 0, args.figures), [built_in_weights()] * 2
    models += [load_weights(args.weights)] if args.weights else []

    fitted = list(pairs(shapes, range(args.pairs), models, args.image_model and located(args.image_model)))
    tables = [guess_table(pair) for pair in fitted]
    adopt(GUESS_WEIGHTS, weights := fit_guesses(tables), "GUESS_WEIGHTS")
    wrong = [errors[(terms @ weights).argmin()] > errors.min() + DISTINCT / 2 for terms, errors in tables]
    print(f"a clearly worse guess wins on {sum(wrong)} of {len(wrong)} pairs")
    columns = (np.concatenate(column) for column in zip(*map(confidence_table, fitted), strict=True))
    adopt(CONFIDENCE_WEIGHTS, weights := fit_confidence(*columns), "CONFIDENCE_WEIGHTS")

    unseen = pairs(shapes, range(args.pairs, args.pairs + args.pairs // 3), models[:1])
    terms, agreed, right = (np.concatenate(column) for column in zip(*map(confidence_table, unseen), strict=True))
    reliability(expit(terms @ weights) * agreed, right, args.plot)


if __name__ == "__main__":
    main()
