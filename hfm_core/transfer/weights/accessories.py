"""What has no counterpart rides whole on the bone where it is attached.

Lengths are in units of the root of the area.
"""

import numpy as np
from scipy import sparse

from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, edge_table, face_areas, submesh, surface_samples, vertex_areas
from ...geometry.operators import components, interpolation_matrix
from ...geometry.solver import Membrane
from ...geometry.vectors import lengths, row_labels
from .joints import TRUNK, BoneTree, bends
from .tables import dominant, normalised, summing

_SAMPLES = 4000  # points besides the vertices, since a staff may have none near the hand
_CLUSTER = 0.02  # a length: loose parts this near to each other are one thing, as a hat and its feather
_CONTACT = 0.005  # a length: how much farther than its nearest point an accessory still touches the skin
_FINGER = 0.006  # share of the skin: a bone that moves less carries only what is smaller than itself
_PRIOR = 0.1  # added to the map's own say on a bone, which chooses between two that are touched
_BULGE = 2  # times the disc that its border would span: a joined patch with less area is just skin that was left out
_MAJORITY = 0.6  # of its border, that one bone must have for a joined patch to ride on it
_WORN = 0.015, 0.5, 0.8  # with this gap, on this share of its area, and no bone with this share there, it is a garment
_NECK = 0.15  # a length along the bones from the trunk; on a limb farther out, nothing hangs down the back
_HANGING = 0.06, 0.1  # within this of the trunk, on this share of its area, it lies on the trunk
_DRAPE = 0.05  # a length: over which what hangs blends from one bone to the next
_FAINT = 0.004  # weight that the blend may drop


def attached(
    mesh: Mesh, weights: sparse.csr_matrix, unmatched: np.ndarray, tree: BoneTree
) -> tuple[sparse.csr_matrix, np.ndarray]:
    """The (n, g) weights with those of the accessories among the (n,) `unmatched` vertices, and which these are."""
    on_skin = ~unmatched[mesh.faces].any(axis=1)
    if on_skin.all() or not on_skin.any():
        return weights, np.zeros(len(unmatched), bool)
    (skin, rows), mass = submesh(mesh, on_skin), vertex_areas(mesh) + 1e-100
    size, (patch, border) = np.sqrt(mass[rows].sum()), _patches(mesh, unmatched, _CLUSTER * np.sqrt(mass.sum()))
    area = np.bincount(patch, mass * unmatched)

    # Points on the accessories, and the skin nearest to each. The vertices come first.
    own, faces = np.flatnonzero(unmatched), mesh.faces[~on_skin]
    face, barycentric = surface_samples(Mesh(mesh.vertices, faces), _SAMPLES)
    points = np.r_[mesh.vertices[own], interpolation_matrix(faces[face], barycentric, len(mass)) @ mesh.vertices]
    owner = np.r_[patch[own], patch[faces[face, unmatched[faces[face]].argmax(axis=1)]]]
    share = np.r_[mass[own], np.full(_SAMPLES, face_areas(mesh)[~on_skin].sum() / _SAMPLES)]
    share /= np.bincount(owner, share)[owner]
    face, barycentric = Surface(skin).locate(points)
    reading = interpolation_matrix(rows[skin.faces[face]], barycentric, len(mass))
    gap, under = lengths(reading @ mesh.vertices - points) / size, reading @ weights

    nearest = np.full(len(area), np.inf)
    np.minimum.at(nearest, owner, gap)
    touch = share * np.exp(-(gap - nearest[owner]) / _CONTACT)
    moved = mass[rows] @ weights[rows] @ tree.below / size**2
    contact, prior, lying = (
        _on_carriers(normalised(table), area / size**2, moved, tree)
        for table in (
            summing(owner, touch, len(area)) @ under,
            summing(patch, mass * unmatched, len(area)) @ weights,
            summing(owner, share * (gap < _WORN[0]), len(area)) @ under,
        )
    )
    bone = dominant((contact.multiply(prior) + _PRIOR * contact).tocsr())[0]
    is_worn = (np.bincount(owner, share * (gap < _WORN[0]), len(area)) > _WORN[1]) & (dominant(lying)[1] < _WORN[2])
    stands_out = (area > _BULGE * border**2 / (4 * np.pi)) & (dominant(contact)[1] > _MAJORITY)
    rides = np.where(border > 0, stands_out, ~is_worn)[patch] & unmatched
    whole = summing(bone[patch], rides.astype(float), len(moved)).T
    weights = (sparse.diags(1.0 - rides) @ weights + whole).tocsr()

    on_trunk = (gap < _HANGING[0]) & (moved > TRUNK)[dominant(under)[0]]
    hangs = np.bincount(owner, share * on_trunk, len(area)) > _HANGING[1]
    hangs &= _from_trunk(bends(skin, weights[rows], tree).pivots, moved, tree)[bone] < _NECK * size
    if (free := rides & hangs[patch]).any():
        drawn = summing(own, on_trunk[: len(own)] * free[own].astype(float), len(mass))
        goals = sparse.diags(1 - drawn @ np.ones(len(own))) @ weights + drawn @ under[: len(own)]
        hold = np.zeros(len(mass))
        hold[own] = mass[own] * (gap[: len(own)] < _HANGING[0])
        weights = normalised(Membrane.of(mesh).solver(_DRAPE * size, hold, ~free).for_table(goals.tocsr(), _FAINT))
    return weights, rides


def _patches(mesh: Mesh, unmatched: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """The (n,) patch of each unmatched vertex, and the length of each patch's border with the skin."""
    edges, own = edge_table(mesh.faces)[0], np.flatnonzero(unmatched)
    place = row_labels(np.floor(mesh.vertices[own] / cell).astype(np.int64))
    links = np.r_[edges[unmatched[edges].all(axis=1)], np.c_[own, own[np.unique(place, return_index=True)[1]][place]]]
    patch = np.zeros(len(unmatched), np.int64)
    patch[own] = np.unique(components(len(unmatched), *links.T)[own], return_inverse=True)[1]
    faces = mesh.faces[unmatched[mesh.faces].sum(axis=1) == 1]
    tip, one, other = np.take_along_axis(faces, np.argsort(~unmatched[faces], axis=1), axis=1).T
    return patch, np.bincount(patch[tip], lengths(mesh.vertices[one] - mesh.vertices[other]), patch.max() + 1)


def _on_carriers(table: sparse.csr_matrix, area: np.ndarray, moved: np.ndarray, tree: BoneTree) -> sparse.csr_matrix:
    """Each patch's weights, with those of bones that are too small to carry it given to their parents."""
    entries = table.tocoo()
    bone, least = entries.col, np.minimum(area, _FINGER)[entries.row]
    while (small := (moved[bone] < least) & (tree.parent[bone] >= 0)).any():
        bone = np.where(small, tree.parent[bone], bone)
    return sparse.csr_matrix((entries.data, (entries.row, bone)), shape=table.shape)


def _from_trunk(pivots: np.ndarray, moved: np.ndarray, tree: BoneTree) -> np.ndarray:
    """(g,) the way along the bones from where each one's limb leaves the trunk."""
    on_limb = (tree.parent >= 0) & (moved[tree.parent] <= TRUNK)
    return np.asarray(tree.below @ (on_limb * lengths(pivots - pivots[tree.parent])))
