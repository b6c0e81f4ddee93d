"""Labels for rigs that are not the template: artists' characters, and people built of parts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.closest import Surface
from ...geometry.mesh import vertex_areas, vertex_normals
from ...geometry.neighbours import nearest
from ...geometry.vectors import smoothstep, unit
from ...refine.icp import FeatureMesh, Schedule, nonrigid_icp
from .rig import SIDES, Rig, bone_frames
from .sculpt import melted

_FIT = Schedule(rounds=20, stiffness_length=(0.04, 0.005), position_weight=(0.3, 5))  # slow and, in the end, close
_NORMAL_WEIGHT = 0.02  # a length; keeps the two sides of a limb apart
_OUTLYING = (0.015, 0.05)  # distances from the fitted template over which a vertex becomes an outlier
_TAIL = ["tail", "tailmiddle", "tailtip"]


def _sided(*groups: list[str]) -> list[list[str]]:
    return [[bone + side for bone in bones] for side in SIDES for bones in groups]


# The groups of bones that every rig of a family has, however it divides them.
_PARTS = {
    "person": [
        ["hips", "waist", "chest", "clavicle.L", "clavicle.R"],
        ["neck", "head"],
        *_sided(["upperarm"], ["forearm"], ["hand", "fingers"], ["thigh"], ["shin"], ["foot"]),
    ],
    "quadruped": [
        ["hips", "waist", "chest"],
        ["neck", "nape"],
        ["head"],
        _TAIL,
        *_sided(["upperarm"], ["forearm", "hand"], ["thigh"], ["shin"], ["cannon", "foot"]),
    ],
    "fish": [["head"], ["chest", "upperarm.L", "upperarm.R"], ["hips"], _TAIL[:2], _TAIL[2:]],
}


class _PartSpaces(NamedTuple):
    """A rig's p parts, each with the affine frame in which it has unit spread."""

    shares: np.ndarray  # (n, p)
    places: np.ndarray  # (n, p, 3) each vertex in each part's frame
    axes: np.ndarray  # (p, 3, 3)
    centres: np.ndarray  # (p, 3)

    def placed_on(self, other: "_PartSpaces") -> np.ndarray:
        """(n, 3) the vertices, with each part given the frame of the other rig's."""
        return np.einsum("np,pij,npj->ni", self.shares, other.axes, self.places) + self.shares @ other.centres


def fitted(template: Rig, rig: Rig, family: str) -> Rig:
    """The template registered onto another rig of its family, led by the body parts that both have."""
    own = _part_spaces(template, family)
    one, two = (FeatureMesh(each.mesh, np.c_[_descriptors(each, own, family), _tips(each)]) for each in (template, rig))
    return template.shaped(nonrigid_icp(one, two, _FIT))


def labelled_by_fit(template: Rig, rig: Rig, family: str) -> Rig:
    """The rig's surface with the weights and labels of the fitted template. What that misses is an outlier."""
    fit = fitted(template, rig, family)
    labelled = fit.draped(rig.mesh)
    labelled.labels[:, 6] = smoothstep(Surface(fit.mesh).closest(rig.mesh.vertices)[0], *_OUTLYING)
    return labelled


def labelled_by_parts(template: Rig, rig: Rig, family: str) -> Rig:
    """A rig of overlapping pieces, which no one surface fits, with the labels of the like place on each part."""
    own = _part_spaces(template, family)
    one, two = (
        np.c_[_descriptors(each, own, family), 0.1 * _part_spaces(each, family).shares] for each in (template, rig)
    )
    return replace(rig, labels=melted(rig, template.labels[nearest(one, two)], 2))


def _descriptors(rig: Rig, template: _PartSpaces, family: str) -> np.ndarray:
    return np.c_[_part_spaces(rig, family).placed_on(template), _NORMAL_WEIGHT * vertex_normals(rig.mesh)]


def _part_spaces(rig: Rig, family: str) -> _PartSpaces:
    parts = _PARTS[family]
    shares = rig.shares(parts)
    mass = shares * vertex_areas(rig.mesh)[:, None] + 1e-30
    mass /= mass.sum(axis=0)
    centres = mass.T @ rig.mesh.vertices
    frames = np.tile(np.eye(3), (len(parts), 1, 1))
    for number, bones in enumerate(parts):
        if bones == _TAIL or bones[-1] == "nape":  # these point a different way in each species
            frames[number] = bone_frames(unit(centres[number] - rig.joints[rig.index[bones[0]]])[None])[0]
    places = np.einsum("npi,pij->npj", rig.mesh.vertices[:, None] - centres, frames)
    spread = np.sqrt(np.einsum("np,npi->pi", mass, places**2))
    return _PartSpaces(shares, places / spread, frames * spread[:, None], centres)


def _tips(rig: Rig) -> np.ndarray:
    """(n, 3) bumps on a quadruped's nose and ears, which its bones do not mark."""
    if "nape" not in rig.index:
        return np.zeros((len(rig.labels), 3))
    head, vertices = rig.part("head") > 0.5, rig.mesh.vertices
    directions = np.array([[0, -1, -0.2], [0.7, 0.4, 1], [-0.7, 0.4, 1]])
    tips = vertices[head][(vertices[head] @ directions.T).argmax(axis=0)]
    width = np.linalg.norm(tips[0] - tips[1]) * np.array([0.8, 0.35, 0.35])
    return 0.12 * np.exp(-np.square(np.linalg.norm(vertices[:, None] - tips, axis=2) / width))
