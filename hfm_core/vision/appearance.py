"""What an image model sees in grey renders of a mesh: from each side, and at each vertex.

It cannot tell left from right, since a shape and its mirror image look alike to it.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse

from ..geometry.mesh import Mesh
from ..geometry.operators import neighbour_mean
from ..geometry.vectors import unit
from ..io.cache import cached
from ..network.devices import Device
from .dinov2 import load_image_model, version_of
from .render import camera, render

SIDES = 8  # views around the up axis, evenly spaced and the first from the front
_ELEVATION = 20  # degrees: a little from above, as things are photographed, and so that a flat wing shows
_POLES = (0, 89), (0, -60)  # azimuth and elevation of two more views, for the back and the belly
_PATCHES = 16  # along a side of a picture: the size that the model learned at
_GREY = 0.8
_COVERED = 0.3  # share of a patch that must show the mesh for it to count in comparing views
_SEEN_DEPTH = 6  # pixels by which a vertex may lie behind what its pixel shows; the proxy is only near the mesh
_FILLING = 12  # rings over which seen vertices speak for hidden ones


@dataclass(frozen=True)
class Appearance:
    frame: np.ndarray  # `vertices @ frame.T` is the mesh as it was drawn
    patches: np.ndarray  # (k, d) unit features of the patches that show the mesh, in the views from the sides
    side: np.ndarray  # (k,) the view of each
    surface: np.ndarray  # (n, d) unit features of the proxy's vertices, less their mean


def appearance(drawn: Mesh, proxy: Mesh, frame: np.ndarray, folder: Path, device: Device) -> Appearance:
    """Of a mesh that stands along +Z once it is turned by `frame`, read at the vertices of a proxy that lies on it."""

    def compute() -> dict[str, np.ndarray]:
        model = load_image_model(folder)
        size, pixels = model.patch_size, _PATCHES * model.patch_size
        angles = [*((360 * side / SIDES, _ELEVATION) for side in range(SIDES)), *_POLES]
        both = Mesh(np.r_[drawn.vertices, proxy.vertices] @ frame.T, drawn.faces)
        views = [render(both, camera(*each), pixels, pixels) for each in angles]
        features = model.patch_features(np.array([view.picture(_GREY) for view in views]), device)
        features = unit(features).reshape(len(views), _PATCHES**2, -1)
        total = np.zeros((len(proxy.vertices), features.shape[2] + 1), np.float32)
        for view, seen in zip(views, features, strict=True):
            depth = np.full((pixels, pixels), np.inf)
            depth[view.covered] = view.shown(view.projected)[:, 2]
            at = view.projected[len(drawn.vertices) :]
            column, row = np.rint(at[:, :2]).clip(0, pixels - 1).astype(int).T
            reading = _bilinear((at[:, :2] + 0.5) / size - 0.5, at[:, 2] < depth[row, column] + _SEEN_DEPTH)
            total += reading @ np.c_[seen, np.ones(len(seen), np.float32)]
        covered = np.array([view.covered for view in views[:SIDES]]).reshape(SIDES, _PATCHES, size, _PATCHES, size)
        shares = covered.mean(axis=(2, 4)).reshape(SIDES, -1)
        side, patch = np.nonzero(shares >= np.minimum(_COVERED, shares.max(axis=1, keepdims=True)))
        return {"patches": features[side, patch], "side": side, "surface": _on_surface(proxy, total)}

    return Appearance(frame, **cached("appearance", [drawn, proxy, frame, version_of(folder)], compute))


def likeness_by_turn(source: Appearance, target: Appearance) -> np.ndarray:
    """(SIDES,) how alike the two look if the drawn target is turned about +Z by each multiple of the views' spacing.

    It is the mean, over the views and both ways, of each patch's best cosine in the other's view from that side.
    """
    table = np.zeros((SIDES, SIDES))
    for one, other in np.ndindex(SIDES, SIDES):
        cosines = source.patches[source.side == one] @ target.patches[target.side == other].T
        table[one, other] = (cosines.max(axis=0).mean() + cosines.max(axis=1).mean()) / 2
    sides = np.arange(SIDES)
    return np.array([table[(sides + turn) % SIDES, sides].mean() for turn in sides])


def _bilinear(places: np.ndarray, seen: np.ndarray) -> sparse.csr_matrix:
    """(n, patches) reads the patches at (n, 2) columns and rows; nothing where a vertex is not `seen`."""
    places = places.clip(0, _PATCHES - 1)
    corners = np.minimum(places.astype(int), _PATCHES - 2)[:, None] + np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
    weights = (1 - np.abs(corners - places[:, None])).prod(axis=2) * seen[:, None]
    parts = weights.ravel().astype(np.float32), (corners @ [1, _PATCHES]).ravel(), np.arange(0, weights.size + 1, 4)
    return sparse.csr_matrix(parts, (len(places), _PATCHES**2))


def _on_surface(proxy: Mesh, total: np.ndarray) -> np.ndarray:
    """(n, d) from the sums of the features that each vertex was seen with, and in the last column their count."""
    mean = neighbour_mean(proxy).astype(np.float32)
    total = total + mean @ total
    for _ in range(_FILLING):
        hidden = np.flatnonzero(total[:, -1] == 0)
        total[hidden] = mean[hidden] @ total
    seen = total[:, -1:] > 0
    features = total[:, :-1] / np.where(seen, total[:, -1:], 1)
    return unit((features - features.sum(axis=0) / max(seen.sum(), 1)) * seen + np.float32(1e-9))
