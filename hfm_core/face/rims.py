"""The rims of two eyes, or of two mouths, paired as curves: upper to upper, lower to lower, corner to corner."""

from typing import NamedTuple

import numpy as np

from ..geometry.mesh import Mesh
from ..geometry.solver import Membrane
from .features import Rim

_CORNER = 0.15  # of a lid's length: a landmark this near to a corner replaces it
_TAPER = 0.15  # likewise: over this, next to a corner, the two sides become one
_SIDE_LENGTH = 0.3  # of the opening's width: how far over the skin its sides are told apart


class Curve(NamedTuple):
    """A closed rim, with a parameter that runs from 0 to 1 along the upper half, and on to 2 along the lower."""

    vertices: np.ndarray  # (k,)
    parameter: np.ndarray  # (k,) ascending

    @classmethod
    def of(cls, rim: Rim, points: np.ndarray) -> "Curve":
        """By arc length as seen from the front, which a rim's steps in depth do not disturb."""
        halves = []
        for half in (rim.upper, rim.lower[::-1]):
            steps = np.linalg.norm(np.diff(points[half] @ rim.axes[:2].T, axis=0), axis=1) + 1e-9 * rim.opening.width
            halves.append((np.cumsum(steps) - steps) / steps.sum())
        return cls(np.r_[rim.upper[:-1], rim.lower[:0:-1]], np.r_[halves[0], 1 + halves[1]])

    def at(self, values: np.ndarray, parameter: np.ndarray) -> np.ndarray:
        """(j, d) the mesh's (n, d) values at j places along it."""
        columns = values[self.vertices].T
        return np.stack([np.interp(parameter, self.parameter, column, period=2) for column in columns], axis=1)

    def edges_at(self, parameter: np.ndarray) -> np.ndarray:
        """(j, 2) the vertices before and after j places."""
        before = np.searchsorted(self.parameter, parameter % 2, "right") - 1
        return self.vertices[np.c_[before, (before + 1) % len(self.vertices)]]

    def sides(self) -> np.ndarray:
        """(k,) 1 on the upper half and -1 on the lower, passing through 0 at the corners."""
        return (np.sin(np.pi * self.parameter) / np.sin(np.pi * _TAPER)).clip(-1, 1)


def paired_parameters(parameter: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The places on another curve for some on one. They pass through the corners, and the (j, 2) pairs in `knots`."""
    corners = [[end, end] for end in (0, 1) if (np.abs((knots - end + 1) % 2 - 1) > _CORNER).all()]
    here, there = np.r_[knots, np.reshape(corners, (-1, 2))].T
    order = np.argsort(here)
    here, shift = here[order], (there - here + 1)[order] % 2 - 1
    if (np.diff(here + shift, append=here[0] + shift[0] + 2) < 0).any():  # the landmarks cross
        return parameter
    return parameter + np.interp(parameter, here, shift, period=2)


def side_field(membrane: Membrane, curve: Curve, lining: np.ndarray, width: float) -> np.ndarray:
    """(n,) `Curve.sides`, fading over the skin and filling the vertices marked as `lining`."""
    goals = np.zeros(len(lining))
    goals[curve.vertices] = curve.sides()
    return membrane.solver(_SIDE_LENGTH * width, membrane.mass * ~lining, curve.vertices)(goals)


def lining_of(mesh: Mesh, rim: Rim) -> np.ndarray:
    """(n,) whether each vertex lies behind the rim."""
    behind = np.zeros(len(mesh.vertices), bool)
    behind[mesh.faces[rim.opening.lining]] = True
    behind[rim.opening.rim] = False
    return behind
