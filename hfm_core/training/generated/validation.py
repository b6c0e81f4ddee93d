"""A model's errors on shapes that it never trains on. Lengths are hundredths of the root of a template's area."""

from collections import defaultdict

import numpy as np
import torch
from torch import Tensor

from ...fmap.convert import to_points
from ...fmap.solve import COMMUTATIVITY, solve_map
from ...geometry.neighbours import nearest
from ...network.features import FEATURE_LENGTH
from ...network.outputs import PIECE, SHARPNESS, UNNAMED
from .losses import Answer, Showing, View, answers, hybrid_basis_of
from .model import to_parameters
from .rig import Z, turn
from .samples import POINTS, SHARES, VALIDATION_ROUND, Sample
from .trainer import Trainer, references

_UPRIGHT = View(np.eye(3))


@torch.no_grad()
def validate(trainer: Trainer, rounds: int) -> dict[str, float]:
    """Mean errors on `rounds` rounds of generated shapes.

    Each family's, and "all", are of the place on the template. "held out" is the same on the rigged assets,
    "pieces" on pieces of bodies, and "figures" and "figures' hands" on the many artists' figures. Small parts count in
    each as they do in the loss. "whole or piece" is the percentage of people that are taken for the other.
    "neighbours" and "hybrid map" are of the map between two shapes, from their features alone and through the map.
    "facing" is the percentage of shapes that, turned about the up axis, get a wrong frame at the first look.
    """
    parameters, shapes, errors = to_parameters(trainer.average), trainer.shapes, defaultdict(list)

    def see(sample: Sample, family: str, view: View = _UPRIGHT) -> Answer:
        return answers(parameters, [Showing(sample, family, view)], POINTS)[0]

    def error(family: str, found: Answer, other: Answer) -> float:
        features, places = references(parameters, family, other)
        return _apart((SHARPNESS * found.features @ features.T).softmax(dim=1) @ places, found)

    for family in shapes.families:
        for number in range(VALIDATION_ROUND, VALIDATION_ROUND + rounds):
            samples = [shapes.sample(family, number, index) for index in range(SHARES[family])]
            seen = [see(sample, family) for sample in samples]
            for at, (sample, found) in enumerate(zip(samples, seen, strict=True)):
                other = seen[at - 1]
                if family == "person":
                    errors["whole or piece"].append(
                        100.0 * (bool(found.outputs[:, PIECE].mean() > 0) != found.is_piece)
                    )
                if found.is_piece:
                    errors["pieces"].append(error(family, found, other))
                    continue
                errors[family].append(error(family, found, other))
                errors["all"].append(errors[family][-1])
                if family != "prop":
                    turned = see(sample, family, View(turn(Z, 137.5 * len(errors["all"]))))
                    errors["facing"].append(100.0 * (not turned.frame_is_right))
                if len(sample.elastic_values) and len(samples) > 1 and not other.is_piece:
                    bases = hybrid_basis_of(samples[at - 1], POINTS), hybrid_basis_of(sample, POINTS)
                    features = FEATURE_LENGTH * other.features, FEATURE_LENGTH * found.features
                    through_map = to_points(*bases, solve_map(*bases, *features, COMMUTATIVITY))
                    errors["hybrid map"].append(_apart(other.places[through_map], found))
                    errors["neighbours"].append(_apart(other.places[nearest(*features)], found))
        for sample in shapes.held_out(family) if family not in UNNAMED else ():
            found = see(sample, family)
            errors["held out"].append(error(family, found, found))
        for sample in shapes.held_out_figures(family) if family not in UNNAMED else ():
            found = see(sample, family)
            errors["figures" if family == "person" else "figures' hands"].append(error(family, found, found))
    return {name: round(float(np.mean(values)), 2) for name, values in errors.items()}


def _apart(places: Tensor, truth: Answer) -> float:
    return 100 * ((places - truth.places)[:, :3].norm(dim=1) @ truth.importance).item()
