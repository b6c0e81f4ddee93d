"""Artists' figures as the face network learns from them: their bodies, and their heads with model-labelled points."""

from pathlib import Path

import numpy as np

from ...face import points as at
from ...face.relief import FAR, Window, drawn
from ...geometry.mesh import Mesh, submesh
from ...geometry.vectors import lengths
from ...network.devices import Device
from ...vision.dinov2 import ImageModel
from ...vision.faces import LIKE, PATCHES, likeliest, looks, looks_at
from ...vision.render import camera
from ..generated.artists import figure_files, read_parts
from .cartoons import cartoon
from .head import Head
from .humans import Humans, human

_HEAD = 1  # its column among a figure's parts
_REFERENCES = 24  # generated heads, each of which votes on a figure's points
_AGREEING, _QUORUM = 0.2, 0.6  # votes within this many spans of their median agree, and this share must
_LEAST_SPAN = 0.14  # of the picture: eyes that are nearer together are within three patches
_MARKED = at.LEFT_EYE, at.LIPS, slice(at.NOSE_TIP, at.NOSE_TIP + 1)


def read_figures(folder: Path) -> list[tuple[Mesh, np.ndarray]]:
    """Each figure, with its neck at the origin and a head of width 1, and which of its faces are its head's."""
    figures = []
    for parts in map(read_parts, figure_files(folder)):
        mesh, head = parts.mesh, parts.shares[:, _HEAD] >= parts.shares[:, _HEAD].max() / 2
        width = np.diff(np.quantile(mesh.vertices[head, 0], [0.03, 0.97]))[0]
        figures.append((Mesh((mesh.vertices - parts.joints["head"]) / width, mesh.faces), head[mesh.faces].all(axis=1)))
    return [(mesh, head) for mesh, head in figures if 0 < head.mean() < 1]


def labelled(figures: list[tuple[Mesh, np.ndarray]], humans: Humans, model: ImageModel) -> list[Head]:
    """Those figures on whose eyes and mouth the image model gives one answer, whichever head it compares them with."""
    rng, references = np.random.default_rng(0), []
    for number in range(_REFERENCES):
        head = cartoon(rng) if number % 2 else human(humans, rng)
        window = Window(camera(0, 0), np.array([0, 0, -0.3]), 3.4)
        places = np.array([window.seen(head.points[rows]).mean(axis=0)[:2] for rows in _MARKED])
        references.append(
            looks_at(looks(head.mesh, window, model, Device()), np.nan_to_num(places)) + 0 * places[:, :1]
        )
    heads = [_labelled(mesh, head, np.array(references), model) for mesh, head in figures]
    return [head for head in heads if head]


def _labelled(mesh: Mesh, head: np.ndarray, references: np.ndarray, model: ImageModel) -> Head | None:
    points = submesh(mesh, head)[0].vertices
    width = 1.15 * min(np.ptp(points[:, 2]), 1.6)  # a tall hat must not make the face small
    window = Window(camera(0, 0), np.array([0, 0, points[:, 2].min() + 0.45 * width]), max(width, 1.15))
    votes, cosines = likeliest(references, np.array([1, 0, 0]), looks(mesh, window, model, Device()))
    if np.median(cosines[:, 0]) < LIKE:
        return None
    eye, mouth, nose = places = np.nanmedian(votes, axis=0)
    span = 2 * eye[0] / at.SPACING_OF_SPAN
    sure = (lengths(votes - places) < _AGREEING * span).sum(axis=0) > _QUORUM * np.isfinite(votes[..., 0]).sum(axis=0)
    if span < _LEAST_SPAN or not sure[:2].all() or not 0.2 < (mouth[1] - eye[1]) / span < 1.3:
        return None
    found, depth = np.full((at.COUNT, 3), np.nan), drawn(mesh, window, 8 * PATCHES)[0]
    marks = {at.RIGHT_EYE.start: eye * [-1, 1], at.LEFT_EYE.start: eye, at.LIPS.start: mouth * [0, 1]}
    marks |= {at.NOSE_TIP: nose * [0, 1]} if sure[2] and eye[1] < nose[1] < mouth[1] else {}
    for rows in (at.RIGHT_EYE, at.LEFT_EYE, at.MOUTH_POINTS, _MARKED[2]):
        if rows.start in marks:
            column, row = ((marks[rows.start] + 0.5) * len(depth)).astype(int)
            found[rows] = window.placed(np.r_[marks[rows.start], depth[row, column]])
            if depth[row, column] == FAR:
                return None
    centre, scale = found[at.EYES].mean(axis=0), span * window.width
    return Head(Mesh((mesh.vertices - centre) / scale, mesh.faces), (found - centre) / scale, (np.zeros(3), np.ones(3)))
