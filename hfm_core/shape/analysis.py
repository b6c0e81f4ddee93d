"""What the network and the bases say of one shape alone. It is cached, so a second match of that mesh is faster."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..basis.hybrid import HybridBasis, joined
from ..basis.laplace import LaplaceBasis
from ..basis.stored import stored_elastic, stored_laplace
from ..face.network import fingerprint_of_weights
from ..face.pairing import FacePair
from ..face.relief import Window
from ..face.search import Sighting, looked_at, sighted, wide_views
from ..geometry.closest import AugmentedSurface, Surface
from ..geometry.creases import creases
from ..geometry.mesh import PROXY_SIDE, THIN, Ball, Mesh, oriented_points
from ..geometry.neighbours import nearest
from ..geometry.operators import interpolation_matrix
from ..geometry.remesh import decimated, relaxed
from ..geometry.rigid import yaw
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import unit
from ..io.cache import cached, fingerprint
from ..network.devices import Device
from ..network.outputs import REGIONS
from ..network.predictor import YAWS, Prediction, Predictor, alike, built_in_weights
from ..network.template import Template, template_of
from ..network.weights import Weights
from ..parallel import lazy
from ..vision.appearance import Appearance, appearance
from .binding import bound
from .hierarchy import MeshHierarchy
from .shape import Shape, paired_faces, shape_of

BASIS = (64, 24)  # Laplace and elastic functions; the network needs the first anyway

_COARSE_VERTICES = 600  # the fewest that keep limbs round and the network as good; a tenth of a proxy's search time
_VERTICES_PER_MODE = 20  # with as many for each elastic function, the coarse proxy gives them, in a fifth of the time
_COARSE_PULL = 0.9  # of the way back to the proxy, so that a thin part keeps some thickness
_HEAD_ROOM = 1.3  # times the radius of what the network takes for a head, since hair may hide the chin from it
_OWN_PLANE = 0.9  # the cosine between a frame's left and the normal of the plane that parts left from right
_FACELESS = "hand", "bird", "fish", "bug", "snake"  # families whose eyes do not both show from the front
_SURE_FRONT = 0.9  # the network's trust in a front, under which the scene's own is tried first, and its back too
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

    shape: Shape
    weights: Weights
    device: Device
    split: tuple[int, int] = BASIS
    rotation_hint: np.ndarray | None = None  # a rotation that roughly stands it up, if one is known
    rotation: np.ndarray | None = None  # the rotation that it is known to stand in, in place of a search
    family: str = ""  # what it is taken for, whatever the network predicts
    image_model: Path | None = None  # its folder
    whole: "ShapeAnalysis | None" = None  # of the mesh that this one was cut from, whose reading it keeps
    seen_on: "ShapeAnalysis | None" = None  # of the same mesh, on which its face was sought already

    @property
    def hierarchy(self) -> MeshHierarchy:
        return self.shape.hierarchy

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
            if self.whole:
                return asdict(
                    self._inherited(self.whole if self.rotation is None else self.whole.turned(self.rotation))
                )
            if self.rotation is None:
                found = self.predictor.predict(*self.predictor.predict_frame(self.rotation_hint))
                return asdict(
                    replace(found, views=self._on_own_side(found.views, found.family, found.rotation, slice(None)))
                )
            found = self.predictor.predict(self.rotation)
            return asdict(
                replace(found, views=self._as_standing(found.views, found.family, self.rotation, slice(None)))
            )

        return Prediction(**cached("prediction", [self.fingerprint], compute))

    def _inherited(self, whole: "ShapeAnalysis") -> Prediction:
        own, theirs, found = self.hierarchy, whole.hierarchy, whole.prediction
        placed = Mesh((own.proxy.vertices * own.size + own.centre - theirs.centre) / theirs.size, own.proxy.faces)
        face, barycentric = bound(placed, theirs.proxy)
        reading = interpolation_matrix(theirs.proxy.faces[face], barycentric, len(theirs.proxy.vertices))
        views = unit(np.array([reading @ view for view in found.views], found.views.dtype))
        return replace(
            found, views=views, outlier_probability=reading @ found.outlier_probability, piece_probability=1.0
        )

    def _as_standing(
        self, views: np.ndarray, family: str, rotation: np.ndarray, rows: np.ndarray | slice
    ) -> np.ndarray:
        proxy, template = self.hierarchy.proxy, template_of(self.weights, family)
        points = oriented_points(Mesh(proxy.vertices @ rotation.T, proxy.faces), 1)[rows]
        return self._on_own_side(template.as_standing(views, points), family, rotation, rows) if template else views

    def _on_own_side(
        self, views: np.ndarray, family: str, rotation: np.ndarray, rows: np.ndarray | slice
    ) -> np.ndarray:
        if family == "hand" or not (template := template_of(self.weights, family)):
            return views
        if not (planes := [each for each in self.shape.fine_planes if abs(each.normal @ rotation[0]) > _OWN_PLANE]):
            return views
        across = self.hierarchy.proxy.vertices[rows] @ planes[0].normal - planes[0].offset
        return template.on_own_side(views, across * np.sign(planes[0].normal @ rotation[0]))

    def coarse_views(self, rotation: np.ndarray) -> np.ndarray:
        """(1, n, d) the features of the coarse proxy, if the shape stands in this frame."""
        rows = self.coarse.rows
        if self.whole or np.array_equal(rotation, self.prediction.rotation):
            return self.turned(rotation).prediction.views[:1, rows]
        return self._as_standing(
            self.predictor.features_at(rotation, rows)[None], self.prediction.family, rotation, rows
        )

    @property
    def template(self) -> Template | None:
        return template_of(self.weights, self.prediction.family)

    @lazy
    def anchor_chances(self) -> np.ndarray:
        """(n_proxy, a) each vertex's soft match on its family's template, which it must have."""
        assert self.template is not None
        return self.template.chances(self.prediction.views[0])

    @lazy
    def fingerprint(self) -> str:
        """Of all that the analysis depends on."""
        view = self.rotation_hint, self.rotation, self.family, self.whole and self.whole.fingerprint
        return fingerprint(*self.hierarchy.proxy, self.weights.fingerprint, self.split, view)

    @lazy
    def coarse(self) -> CoarseProxy:
        proxy = self.hierarchy.proxy

        def compute() -> dict[str, np.ndarray]:
            mesh = relaxed(decimated(proxy, _COARSE_VERTICES, THIN), Surface(proxy), _COARSE_PULL)
            few, many = (oriented_points(each, PROXY_SIDE) for each in (mesh, proxy))
            face, weights = AugmentedSurface(few, mesh.faces).locate(many)
            return dict(mesh._asdict(), rows=nearest(many, few), owner=nearest(few, many), face=face, weights=weights)

        vertices, faces, rows, owner, face, weights = cached("coarse mesh", proxy, compute).values()
        interpolation = interpolation_matrix(faces[face], weights, len(vertices))
        return CoarseProxy(Mesh(vertices, faces), rows, owner, interpolation)

    @lazy
    def upright_normals(self) -> list[np.ndarray]:
        """Of the upright planes in which the shape is roughly symmetric; the best first."""
        planes = self.shape.planes
        return [each.normal for each in planes if each.score > _ROUGHLY_SYMMETRIC and abs(each.normal[2]) < _UPRIGHT]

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
        _ = self.basis, self.sighting, self.shape.planes, creases(self.hierarchy.fine), creases(self.hierarchy.proxy)

    def head(self) -> Ball | None:
        """A person's, in the input mesh's space."""
        family, hierarchy = self.prediction.family, self.hierarchy
        points = hierarchy.fine.vertices[self.region("head") > 0.5] if family == "person" else np.zeros((0, 3))
        if not len(points):
            return None
        centre = np.median(points, axis=0)
        radius = _HEAD_ROOM * np.quantile(np.linalg.norm(points - centre, axis=1), 0.9)
        return Ball(centre * hierarchy.size + hierarchy.centre, radius * hierarchy.size)

    @lazy
    def sighting(self) -> Sighting | None:
        """Of its face: from the network's front, from the scene's, and from behind."""
        mesh, found = self.shape.decimated.mesh, self.prediction

        def compute() -> dict[str, np.ndarray]:
            # An artist's up is more exact than the network's, and an artist's front is too if they are alike.
            level = yaw(np.degrees(np.arctan2(found.rotation[1, 0], found.rotation[1, 1])))
            front = level if alike(level, found.rotation) else found.rotation
            fronts = [*[front] * (not alike(front, np.eye(3))), np.eye(3)]
            if found.frame_probability * found.familiarity < _SURE_FRONT:
                fronts = [*fronts[::-1], YAWS[1]]
            seen = sighted(mesh, (view for front in fronts for view in wide_views(mesh.vertices, front, self.head())))
            seen = looked_at(self.shape.welded.mesh, seen.window) or seen if seen and self.shape.is_decimated else seen
            return {str(number): np.asarray(each) for number, each in enumerate((*seen[0], *seen[1:]) if seen else ())}

        if self.seen_on:
            return self.seen_on.sighting
        if found.family in _FACELESS and found.is_known:
            return None
        arrays = list(cached("face", [mesh, self.fingerprint, fingerprint_of_weights()], compute).values())
        return Sighting(Window(arrays[0], arrays[1], float(arrays[2])), *arrays[3:]) if arrays else None

    def turned(self, rotation: np.ndarray) -> "ShapeAnalysis":
        """The analysis of the mesh, if it stands in this frame."""
        if np.array_equal(rotation, self.prediction.rotation):
            return self
        family = self.prediction.family if self.template else self.family
        return replace(self, rotation=rotation, family=family, seen_on=self.seen_on or self)

    def region(self, name: str) -> np.ndarray:
        """(n_fine,) how much each vertex of a person belongs to one of REGIONS."""
        return self._regions[:, list(REGIONS).index(name)]

    @lazy
    def _regions(self) -> np.ndarray:
        table = np.stack([self.weights.parameters[f"regions.{name}"] for name in REGIONS], axis=1)
        return self.hierarchy.on_fine(self.anchor_chances @ table)

    def for_shape(self, shape: Shape, rotation_hint: np.ndarray | None = None, family: str = "") -> "ShapeAnalysis":
        """The analysis of another shape with the same network."""
        seen_on = (self.seen_on or self) if shape.mesh is self.shape.mesh else None
        return ShapeAnalysis(
            shape, self.weights, self.device, self.split, rotation_hint, None, family, self.image_model, None, seen_on
        )


def analysis_of(mesh: Mesh) -> ShapeAnalysis:
    """By the built-in model, for a transfer: that has a map, and not the match that made it."""
    return ShapeAnalysis(shape_of(mesh), built_in_weights(), Device())


def faces_of(mapping: SurfaceMap) -> FacePair | None:
    """Those of a finished map's two meshes. Only a source that has one is worth the search."""
    source, target = analysis_of(mapping.source), analysis_of(mapping.target)
    if not source.sighting:
        return None
    return paired_faces((source.shape, target.shape), (source.sighting, target.sighting), mapping)
