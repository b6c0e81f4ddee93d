"""Refit: wrap the body, carry the garments with it, drape them, and part what collides."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...geometry.mesh import Mesh, area_vectors
from ...geometry.operators import interpolation_matrix
from ...geometry.rigid import fitted_similarity
from ...geometry.solver import Membrane
from ...geometry.surface_map import SurfaceMap
from ...geometry.vectors import lengths
from ...progress import Progress, silent
from ...shape.shape import Shape, shape_of
from ..frames import exact_affine
from ..records import Rows
from ..weights.tables import as_matrix
from .binding import Binding, bind
from .bodies import bodies_of
from .collisions import Keeping, least_gap, separated
from .cover import opaque
from .layers import find_layers
from .mending import Strain
from .plates import rigid_parts
from .wholes import HEADGEAR_SPREAD, fit_wholes, wholes_of

_STIFFNESS_LENGTH = 0.015  # tight cloth does not follow details of the skin, or wobbles of the map, smaller than this
_OUTLIER = 0.02  # a goal that the cloth around it misses by this much counts a quarter: it is another limb's
_REWEIGHTINGS = 3
_WEIGHT_LENGTH = 0.005  # over which tight cloth blends the skin's weights; loose cloth blends them much farther
_LEAST_WEIGHT = 0.01  # of a bone; smoothing leaves a trace of every bone everywhere
_SIMILAR = 1.0001  # condition number of a map that only turns and scales, under which the clothes do just that


class Fit(NamedTuple):
    """For each of the garments' n vertices."""

    positions: np.ndarray  # (n, 3)
    jacobians: np.ndarray  # (n, 3, 3) take small offsets, such as a shape key's, along
    weights: Rows  # the target's skin weights
    height: np.ndarray  # (n,) over the source's skin, as a share of the root of its area
    confidence: np.ndarray  # (n,) of the match under it
    rotation: np.ndarray  # (3, 3) of the body as a whole
    warped: np.ndarray  # (n,) whether it is on a face that has lost its shape
    hides: np.ndarray  # (n,) whether it is on something that no skin shows through, unlike hair


def refit(
    mapping: SurfaceMap, garments: Mesh, rigid: np.ndarray, skin: Rows, progress: Progress = silent, offset: float = 0.0
) -> Fit:
    """Garments that the source wears, on the target, whose bones' weights are `skin`.

    `rigid` is (n,): 1 where a vertex belongs to a rigid part, -1 where it is cloth, and 0 to judge by the shape.
    `offset` is a further gap over the target's skin, in its own units.
    """
    if not np.isfinite(garments.vertices).all() or not lengths(area_vectors(garments)).any():
        raise InputError("The clothes have no area, or a vertex that is not a number. Check their scale and vertices.")
    progress(0.0, "Wrapping the body")
    bodies, worn = bodies_of(mapping, garments.vertices), Shape(garments)
    cloth, choice, slack = bodies.worn(worn.welded.mesh), rigid[worn.originals], offset / bodies.target_size

    progress(0.3, "Draping the clothes")
    binding, height = (
        bind(cloth, bodies._replace(wrapped=bodies.wrapped + slack * bodies.normals)),
        bodies.height(cloth.vertices),
    )
    layers, loose = find_layers(cloth, binding), Membrane.of(cloth)
    membrane = layers.tied(loose)
    positions, jacobians, hold = _draped(cloth, membrane, binding)
    wholes, on_head = wholes_of(mapping.source, bodies, cloth, membrane, choice == 0)
    for whole in wholes:  # a buckle or a lens goes with its shoe or its frame
        choice[whole.rows] = -1
    plates = rigid_parts(cloth, membrane.mass, binding.outward, height, positions, choice)
    affine = exact_affine(mapping)
    if affine is not None and np.linalg.cond(affine[:3, :3]) < _SIMILAR and not offset:
        linear = affine[:3, :3] @ np.linalg.inv(bodies.scaling) / bodies.target_size
        positions, jacobians = cloth.vertices @ linear.T, np.tile(linear, (len(positions), 1, 1))
    else:
        soles = fit_wholes(wholes, cloth, positions, jacobians, binding, least_gap(height) + slack, bodies)
        positions = _with_plates(cloth, loose, hold, positions, plates)
        keeping, clearing = Keeping(plates, soles, HEADGEAR_SPREAD * (on_head > 0.5)), "Clearing the skin"
        positions = separated(
            cloth,
            positions,
            binding.upward,
            bodies,
            slack,
            membrane,
            layers,
            keeping,
            lambda done: progress(0.5 + 0.4 * done, clearing),
        )
        for rows in plates:
            placed = fitted_similarity(cloth.vertices[rows], positions[rows])
            jacobians[rows] = placed.scale * placed.rotation

    progress(0.9, "Weighting the clothes")
    surface, target_rows = bodies.other.surface, shape_of(mapping.target).originals
    face, barycentric = surface.locate(binding.anchor + positions - binding.goal)
    under = interpolation_matrix(target_rows[surface.mesh.faces[face]], barycentric, len(mapping.face))
    weights = _skin_weights(under, skin, membrane, hold, plates)

    vertex, warped = worn.to_welded, Strain(cloth).warped(positions)
    jacobians, weights = bodies.target_size * jacobians[vertex] @ bodies.scaling, weights[vertex].tocoo()
    positions = bodies.origins[1] + bodies.target_size * positions[vertex]
    positions += np.einsum("nij,nj->ni", jacobians, garments.vertices - worn.welded.mesh.vertices[vertex])
    return Fit(
        positions,
        jacobians,
        Rows(weights.row, weights.col, weights.data),
        height[vertex],
        (under @ mapping.confidence)[vertex],
        bodies.rotation,
        warped[vertex],
        opaque(cloth, on_head)[vertex],
    )


def _draped(cloth: Mesh, membrane: Membrane, binding: Binding) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions whose edges follow smooth Jacobians, so that folds survive; those Jacobians; and the final hold.

    Loose cloth is hardly held, so it takes its Jacobians and its place from the tight cloth that it hangs from.
    """
    hold = binding.hold
    for _ in range(_REWEIGHTINGS):
        solve = membrane.solver(_STIFFNESS_LENGTH, hold * membrane.mass)
        jacobians = solve(binding.jacobian)
        positions = solve(binding.goal, membrane.edge_vectors(cloth.vertices, jacobians))
        hold = binding.hold / (1 + (lengths(positions - binding.goal) / _OUTLIER) ** 2) ** 2
    return positions, jacobians, hold


def _with_plates(
    cloth: Mesh, membrane: Membrane, hold: np.ndarray, positions: np.ndarray, plates: list[np.ndarray]
) -> np.ndarray:
    """The positions with each rigid part back in its own shape, and any cloth that is joined to it eased along."""
    change, pinned = np.zeros_like(positions), np.zeros(len(positions), bool)
    for rows in plates:
        points = cloth.vertices[rows]
        change[rows], pinned[rows] = (
            fitted_similarity(points, positions[rows], membrane.mass[rows])(points) - positions[rows],
            True,
        )
    if not pinned.any():
        return positions
    return positions + Membrane.of(cloth).solver(_STIFFNESS_LENGTH, hold * membrane.mass, pinned)(change)


def _skin_weights(
    under: sparse.csr_matrix, skin: Rows, membrane: Membrane, hold: np.ndarray, plates: list[np.ndarray]
) -> sparse.csr_matrix:
    """(n, g) the weights of the skin `under` tight cloth, filled in over loose cloth, and even on each rigid part."""
    pulled = under @ as_matrix(skin, under.shape[1], int(skin.column.max(initial=0)) + 1)
    weights = membrane.solver(_WEIGHT_LENGTH, hold**2 * membrane.mass).for_table(pulled, _LEAST_WEIGHT)
    group = np.arange(len(hold))
    for rows in plates:
        group[rows] = rows[0]
    shares = membrane.mass / np.bincount(group, membrane.mass)[group]
    weights = (interpolation_matrix(group[:, None], shares[:, None], len(group)).T @ weights).tocsr()[group]
    weights.data /= np.repeat(weights @ np.ones(weights.shape[1]), np.diff(weights.indptr))
    return weights
