"""All that the default method learns from one mesh alone. It is cached, so a second match of that mesh is faster."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..basis.hybrid import HybridBasis, joined
from ..basis.laplace import LaplaceBasis
from ..basis.stored import stored_elastic, stored_laplace
from ..fmap.neighbours import nearest
from ..io.cache import cached, fingerprint
from ..network.devices import Device
from ..network.outputs import REGIONS
from ..network.predictor import Prediction, Predictor, on_template
from ..network.weights import Weights
from ..parallel import lazy
from ..registration.creases import creases
from ..surface.closest import AugmentedSurface, Surface, interpolation_matrix
from ..surface.hierarchy import MeshHierarchy
from ..surface.mesh import Ball, Mesh, vertex_normals
from ..surface.remesh import decimated, relaxed
from ..surface.symmetry import SymmetryPlane, symmetry_planes
from ..vision.appearance import Appearance, appearance
from .alignment import yaw

BASIS = (64, 24)  # Laplace and elastic functions; the network needs the first anyway

_COARSE_VERTICES = 600  # the fewest that keep limbs round and the network as good; a tenth of a proxy's search time
_VERTICES_PER_MODE = 20  # with as many for each elastic function, the coarse proxy gives them, in a fifth of the time
_COARSE_PULL = 0.9  # of the way back to the proxy, so that a thin part keeps some thickness
_NORMAL_WEIGHT = 0.012  # of the root of the area: keeps a vertex on its own side of a thin part
_HEAD_ROOM = 1.3  # times the radius of what the network takes for a head, since hair may hide the chin from it
_ROUGHLY_SYMMETRIC = 0.5  # a plane's score: a walk or a turned head leaves the trunk's plane about this much
_UPRIGHT = np.sin(np.radians(15))  # the most that the normal of an upright shape's plane rises


class CoarseProxy(NamedTuple):
    """The proxy with fewer vertices, on which guesses are compared."""

    mesh: Mesh
    rows: np.ndarray  # the proxy vertex that stands for each of these
    owner: np.ndarray  # and the one of these that stands for each proxy vertex
    interpolation: sparse.csr_matrix  # (n_proxy, n) reads its values at the proxy's vertices


@dataclass(frozen=True)
class ShapeAnalysis:
    """A mesh with its bases and the network's prediction, each computed when it is first needed."""

    hierarchy: MeshHierarchy
    weights: Weights
    device: Device
    split: tuple[int, int] = BASIS
    rotation_hint: np.ndarray | None = None  # a rotation that roughly stands it up, if one is known
    rotation: np.ndarray | None = None  # the rotation to show it to the network in, in place of a search
    family: str = ""  # what it is taken for, whatever the network predicts
    image_model: Path | None = None  # its folder

    @lazy
    def laplace(self) -> LaplaceBasis:
        return stored_laplace(self.hierarchy.proxy, max(self.split[0], self.weights.architecture.eigenpairs))

    @lazy
    def basis(self) -> HybridBasis:
        if (count := self.split[1]) * _VERTICES_PER_MODE > _COARSE_VERTICES:
            elastic = stored_elastic(self.hierarchy.proxy, count)
        else:
            elastic = stored_elastic(self.coarse.mesh, count).resampled(self.coarse.interpolation, self.laplace.mass)
        return joined(self.laplace, elastic).leading(*self.split).converted(self.device.put)

    @lazy
    def predictor(self) -> Predictor:
        return Predictor(self.hierarchy.proxy, self.laplace, self.weights, self.device, self.family)

    @lazy
    def prediction(self) -> Prediction:
        def compute() -> dict[str, np.ndarray]:
            frame = self.predictor.predict_frame(self.rotation_hint) if self.rotation is None else (self.rotation, 0.0)
            return asdict(self.predictor.predict(*frame))

        return Prediction(**cached("prediction", [self.fingerprint], compute))

    @lazy
    def fingerprint(self) -> str:
        """Of all that the analysis depends on."""
        view = self.rotation_hint, self.rotation, self.family
        return fingerprint(*self.hierarchy.proxy, self.weights.fingerprint, self.split, view)

    @lazy
    def coarse(self) -> CoarseProxy:
        proxy = self.hierarchy.proxy

        def compute() -> dict[str, np.ndarray]:
            mesh = relaxed(decimated(proxy, _COARSE_VERTICES), Surface(proxy), _COARSE_PULL)
            few, many = (np.c_[each.vertices, _NORMAL_WEIGHT * vertex_normals(each)] for each in (mesh, proxy))
            face, weights = AugmentedSurface(few, mesh.faces).locate(many)
            return dict(mesh._asdict(), rows=nearest(many, few), owner=nearest(few, many), face=face, weights=weights)

        vertices, faces, rows, owner, face, weights = cached("coarse mesh", proxy, compute).values()
        interpolation = interpolation_matrix(faces[face], weights, len(vertices))
        return CoarseProxy(Mesh(vertices, faces), rows, owner, interpolation)

    @lazy
    def planes(self) -> list[SymmetryPlane]:
        """The mesh's best planes of symmetry, however poor; the best first."""
        return symmetry_planes(self.hierarchy.unsplit, least=0)

    @lazy
    def upright_normals(self) -> list[np.ndarray]:
        """Of the upright planes in which the shape is roughly symmetric; the best first."""
        return [
            each.normal for each in self.planes if each.score > _ROUGHLY_SYMMETRIC and abs(each.normal[2]) < _UPRIGHT
        ]

    @lazy
    def upright(self) -> np.ndarray | None:
        """The turn about +Z that takes the first of those planes to x = 0, if there is one."""
        return next((yaw(-np.degrees(np.arctan2(y, x))) for x, y, _ in self.upright_normals), None)

    @lazy
    def appearance(self) -> Appearance:
        assert self.image_model is not None
        frame = np.eye(3) if self.upright is None else self.upright
        return appearance(self.hierarchy.fine, self.hierarchy.proxy, frame, self.image_model, self.device)

    def prepare(self) -> None:
        """Compute now what every match of this mesh will ask for, so that two meshes can do so side by side."""
        _ = self.prediction, self.basis, self.planes, creases(self.hierarchy.fine), creases(self.hierarchy.proxy)
        if self.prediction.family == "person":
            _ = self._regions

    def head(self) -> Ball | None:
        """Where a face may be, in the input mesh's space."""
        family, hierarchy = self.prediction.family, self.hierarchy
        points = hierarchy.fine.vertices[self.region("head") > 0.5] if family == "person" else np.zeros((0, 3))
        if not len(points):
            return Ball(hierarchy.centre, np.inf) if family in ("person", "head") else None
        centre = np.median(points, axis=0)
        radius = _HEAD_ROOM * np.quantile(np.linalg.norm(points - centre, axis=1), 0.9)
        return Ball(centre * hierarchy.size + hierarchy.centre, radius * hierarchy.size)

    def turned(self, rotation: np.ndarray) -> "ShapeAnalysis":
        """The analysis with the mesh shown to the network in this frame."""
        if np.array_equal(rotation, self.prediction.rotation):
            return self
        return replace(self, rotation=rotation)

    def region(self, name: str) -> np.ndarray:
        """(n_fine,) how much each vertex of a person belongs to one of REGIONS."""
        return self._regions[:, list(REGIONS).index(name)]

    @lazy
    def _regions(self) -> np.ndarray:
        table = np.stack([self.weights.parameters[f"regions.{name}"] for name in REGIONS], axis=1)
        anchors = self.weights.parameters["anchors.person"]
        return self.hierarchy.on_fine(on_template(self.prediction.views[0], anchors, table))

    def for_mesh(
        self, hierarchy: MeshHierarchy, rotation_hint: np.ndarray | None = None, family: str = ""
    ) -> "ShapeAnalysis":
        """The analysis of another mesh with the same network."""
        return replace(self, hierarchy=hierarchy, rotation_hint=rotation_hint, rotation=None, family=family)
