"""Searching pictures of a mesh for its face: wide ones first, and then close ones that are square to it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..geometry.mesh import Ball, Mesh, submesh
from ..geometry.vectors import lengths, unit
from . import points as at
from .network import read
from .relief import FAR, PIXELS, Window, drawn

CLOSE_WIDTH = 2.9  # spans: the view in which the network is most exact, and which still shows the ears
FRONT = np.array(
    [[1.0, 0, 0], [0, 0, -1], [0, 1, 0]]
)  # the axes of a view of a shape that stands along +Z and faces -Y

_TOPS = 0.3, 0.6  # of a figure's height: views of its top, for a grown-up's head and for a cartoon's
_WORTH_A_LOOK = 0.35  # the chance of eyes in a wide view, from which a close one is drawn
_LOOKS = 3  # close ones, each set by the last
_SETTLED = 0.07  # of its width: a view that would change by less is kept
_PRESENT = 0.85  # the chance that a point needs to count
_PLAIN = 0.8  # the score from which a face ends the search, and may lead a match
_SHARP, _VAGUE = 0.04, 0.075  # spreads of a heat map in widths: of a plain point, and of one that is not used
_LEAST_SPAN = 0.035  # of a view's width: eyes that are nearer together are a few pixels of noise
_MOST_TURN = 0.7  # the sine of the angle by which a look may turn from the last
_BEFORE = 1.6  # spans before the eyes from which the mesh is drawn, so that a raised hand does not hide the face


class Sighting(NamedTuple):
    window: Window  # square to the face, with the eyes at the depth of its centre
    places: np.ndarray  # (COUNT, 2) in it
    sure: np.ndarray  # (COUNT,) 0 for a point that the face lacks or that is vague, up to 1

    @property
    def span(self) -> float:
        return self.window.width * at.span_of(self.places)

    @property
    def score(self) -> float:
        return float(self.sure[at.EYES].mean() * (1 + self.sure[at.LIPS].mean()) / 2)

    @property
    def is_plain(self) -> bool:
        return self.score > _PLAIN


def wide_views(points: np.ndarray, rotation: np.ndarray, head: Ball | None) -> Iterator[Window]:
    """Where a face may be on the (n, 3) points, if `points @ rotation.T` stand up; the likeliest first."""
    axes = FRONT @ rotation
    seen = points @ axes.T
    low, high = seen.min(axis=0), seen.max(axis=0)
    if head:
        yield Window(axes, head.centre, 2.2 * head.radius)
    yield Window(axes, (low + high) / 2 @ axes, 1.05 * (high - low)[:2].max())
    for share in _TOPS:
        side = share * (high - low)[1]
        middle = np.median(seen[seen[:, 1] < low[1] + side], axis=0)
        yield Window(axes, np.array([middle[0], low[1] + 0.45 * side, middle[2]]) @ axes, side)


def sighted(mesh: Mesh, views: Iterable[Window]) -> Sighting | None:
    """The first plain face that the views lead to, or else the plainest that has eyes."""
    found: list[Sighting] = []
    for window in views:
        depth = drawn(mesh, window)[0]
        places, _, presence = (each[0] for each in read(depth[None]))
        if presence[at.EYES].mean() > _WORTH_A_LOOK and (closer := close_view(window, depth, places)):
            found += filter(None, [looked_at(mesh, closer)])
            if found and found[-1].is_plain:
                break
    return max(found, key=lambda each: each.score, default=None)


def looked_at(mesh: Mesh, window: Window) -> Sighting | None:
    """From a close view that is about right."""
    seen = window.seen(mesh.vertices)
    near = (np.abs(seen[:, :2]) < 1.2).all(axis=1) & (seen[:, 2] > -_BEFORE / CLOSE_WIDTH)
    if not (keep := near[mesh.faces].any(axis=1)).any():
        return None
    mesh = submesh(mesh, keep)[0]
    for look in range(_LOOKS):
        depth = drawn(mesh, window)[0]
        places, spread, presence = read(np.array([depth, depth[:, ::-1]]))
        places = np.array([places[0], places[1, at.OPPOSITE] * [-1, 1]])
        spread = (spread[0] + spread[1, at.OPPOSITE] + lengths(places[0] - places[1])) / 2
        presence, places = (presence[0] + presence[1, at.OPPOSITE]) / 2, places.mean(axis=0)
        if presence[at.EYES].mean() < _WORTH_A_LOOK or not (closer := close_view(window, depth, places)):
            return None
        change = lengths(window.seen(closer.centre)[:2]), np.log(closer.width / window.width) / 2
        if max(*np.abs(change), np.abs(closer.axes - window.axes).max()) < _SETTLED or look == _LOOKS - 1:
            deeper = (closer.centre - window.centre) @ window.axes[2]
            break
        window = closer
    sure = ((_VAGUE - spread) / (_VAGUE - _SHARP)).clip(0, 1) * (presence > _PRESENT)
    for rows in at.OUTLINES:  # half an outline is no use
        sure[rows] *= (sure[rows] > 0).mean() > 0.7
    window = window._replace(centre=window.centre + deeper * window.axes[2])
    return Sighting(window, places, sure) if sure[at.RIGHT_EYE].any() and sure[at.LEFT_EYE].any() else None


def close_view(window: Window, depth: np.ndarray, places: np.ndarray) -> Window | None:
    """The close view that is square to the eyes in this one, and turns as little as it can about their line."""
    eyes = []
    for rows in (at.RIGHT_EYE, at.LEFT_EYE):
        middle = places[rows].mean(axis=0)
        column, row = ((middle + 1.3 * (places[rows] - middle) + 0.5) * PIXELS).astype(int).clip(0, PIXELS - 1).T
        eyes.append(np.r_[middle, np.median(depth[row, column])])
    line = eyes[1] - eyes[0]
    if max(eyes[0][2], eyes[1][2]) > FAR / 4 or at.span_of(places) < _LEAST_SPAN or line[0] <= 0:
        return None
    flat = lengths(line[:2])
    right = unit(np.r_[line[:2], np.clip(line[2], -_MOST_TURN * flat, _MOST_TURN * flat)])
    down = unit(np.cross([0, 0, 1], right))
    middle = np.r_[places[: at.LIPS.stop].mean(axis=0), (eyes[0][2] + eyes[1][2]) / 2]
    span = max(at.span_of(places) / lengths(right[:2]), 0.8 * lengths(places[at.LIPS].mean(axis=0) - middle[:2]))
    axes = np.array([right, down, np.cross(right, down)]) @ window.axes
    return Window(axes, window.placed(middle), CLOSE_WIDTH * span * window.width)
