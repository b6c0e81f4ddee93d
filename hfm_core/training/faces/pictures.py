"""Pictures of heads with their points, and of things that are no face."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...face import points as at
from ...face.relief import FAR, PIXELS, Window, drawn
from ...geometry.mesh import Mesh, concatenated, submesh
from ...vision.render import camera
from ..generated.rig import Y, Z, factor, jitter, turn
from .cartoons import cartoon
from .dressing import dressed
from .head import Head, ellipsoid
from .humans import Humans, human

MARGIN = 8  # pixels on each side, within which a picture is shifted whenever it is shown
_CARTOONS, _LABELLED = 0.33, 0.1  # shares of the heads: toys and animals, and artists' own
_CLOSE, _WIDE = (2.2, 3.8), (3.8, 13)  # widths of a view in spans: for the last look, and for finding the face
_HIDDEN = 0.4  # spans: an ear this far behind what its pixel shows is under hair or a hood
_CLOSE_VIEWS = 4  # of each head, beside two wide ones and one that shows no face


class Picture(NamedTuple):
    depth: np.ndarray  # (h, h) half precision, with the margin
    places: np.ndarray  # (COUNT, 2) in widths from the middle; NaN for a point that is absent
    is_rough: bool  # whether only the middles of the eyes and the mouth, and the tip of the nose, are known


@dataclass(frozen=True)
class Cast:
    humans: Humans
    bodies: list[Mesh] = field(default_factory=list)  # as `dressed` takes them
    labelled: list[Head] = field(default_factory=list)  # artists' figures, whose points are model-labelled


def pictures_of_a_head(cast: Cast, rng: np.random.Generator) -> list[Picture]:
    draw = rng.random()
    if is_rough := bool(cast.labelled) and draw < _LABELLED:
        head = cast.labelled[rng.integers(len(cast.labelled))]
        stretch = np.exp(rng.normal(0, 0.13, 3))
        head = Head(Mesh(head.mesh.vertices * stretch, head.mesh.faces), head.points * stretch, head.skull)
    else:
        head = dressed(cartoon(rng) if draw > 1 - _CARTOONS else human(cast.humans, rng), cast.bodies, rng)
    pictures = [view_of(head, rng, widths, is_rough) for widths in [_CLOSE] * _CLOSE_VIEWS + [_WIDE] * 2]
    return [*pictures, _faceless(head, cast, rng)]


def view_of(
    head: Head, rng: np.random.Generator, widths: tuple[float, float] = _CLOSE, is_rough: bool = False
) -> Picture:
    is_close, middle = widths == _CLOSE, np.nanmean(head.points[: at.LIPS.stop], axis=0)
    width = factor(rng, *widths)
    axes = camera(0, 0) @ jitter(rng, rng.choice([1, 2.5]) * np.array([6, 2.5, 3] if is_close else [9, 7, 10]))
    window = Window(axes, middle + width * rng.uniform(-1, 1, 3) * (0.08 if is_close else 0.3), width)
    depth, seen = _depths(head.mesh, window), window.seen(head.points)
    column, row = np.nan_to_num((seen[at.EARS, :2] + 0.5) * PIXELS + MARGIN).astype(int).clip(0, len(depth) - 1).T
    seen[at.EARS][depth[row, column] < seen[at.EARS, 2] - _HIDDEN / width] = np.nan
    return Picture(depth, seen[:, :2].astype(np.float32), is_rough)


def _faceless(head: Head, cast: Cast, rng: np.random.Generator) -> Picture:
    """The back of the head, the head upside down, a blank one whose face would be painted, or a body without it."""
    draw, mesh, width = rng.random(), head.mesh, factor(rng, _CLOSE[0], _WIDE[1])
    axes, centre = (
        camera(rng.uniform(110, 250) if draw < 0.2 else rng.normal(180, 8), rng.normal(0, 12)),
        head.skull[0],
    )
    if draw > 0.85:
        axes = camera(0, 0) @ turn(Y, rng.uniform(80, 280))
    elif draw > 0.7:
        ball = ellipsoid(*head.skull, int(factor(rng, 6, 50)), rng.choice([2, factor(rng, 2, 10)]))
        body = cast.bodies[rng.integers(len(cast.bodies))] if cast.bodies else ball
        mesh, axes = (
            concatenated([ball, Mesh(2 * body.vertices + centre - head.skull[1] * Z, body.faces)]),
            camera(0, 0),
        )
    elif draw > 0.45 and cast.bodies:
        mesh, width = cast.bodies[rng.integers(len(cast.bodies))], factor(rng, 1, 7)
        axes, centre = camera(rng.choice([0, 0, 180, 90]), 0), mesh.vertices[rng.integers(len(mesh.vertices))]
    window = Window(axes, centre + 0.15 * width * rng.uniform(-1, 1, 3), width)
    return Picture(_depths(mesh, window), np.full((at.COUNT, 2), np.nan, np.float32), False)


def _depths(mesh: Mesh, window: Window) -> np.ndarray:
    pixels = PIXELS + 2 * MARGIN
    depth = drawn(submesh(mesh, slice(None))[0], window._replace(width=window.width * pixels / PIXELS), pixels)[0]
    return np.where(depth < FAR, depth * pixels / PIXELS, FAR).astype(np.float16)


def shown(picture: Picture, rng: np.random.Generator) -> Picture:
    """Without its margin: shifted, perhaps mirrored, deeper or flatter, and perhaps worn smooth."""
    column, row = rng.integers(0, 2 * MARGIN + 1, 2)
    depth = picture.depth[row : row + PIXELS, column : column + PIXELS].astype(np.float32)
    places = picture.places - (np.array([column, row], np.float32) - MARGIN) / PIXELS
    if rng.random() < 0.5:
        depth, places = depth[:, ::-1], places[at.OPPOSITE] * np.array([-1, 1], np.float32)
    covered = depth < FAR
    if rng.random() < 0.2:
        blurred = ndimage.gaussian_filter(depth, rng.uniform(0.5, 1.3))
        depth = np.where(np.abs(blurred - depth) < 2 / PIXELS, blurred, depth)
    return Picture(np.where(covered, depth * factor(rng, 0.65, 1.35), FAR), places, picture.is_rough)
