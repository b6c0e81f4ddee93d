"""What every stage of one match knows, and must respect. Lengths are in units of the root of the area."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..face.search import Sighting
from ..geometry.mesh import Mesh
from ..geometry.neighbours import nearest
from ..geometry.surface_map import SurfaceMap
from ..geometry.vectors import lengths
from ..parallel import lazy
from ..shape.shape import Shape
from .icp import FeatureMesh, Schedule, as_descriptors
from .landmark_warp import LandmarkWarp
from .map_symmetry import MapSymmetry, map_symmetry

DECISIVE_LANDMARKS = 3  # the fewest that fix a frame, and so can overrule the network
CONTRADICTED = 0.12  # a length: a median miss of the landmarks that no local correction explains
NO_LANDMARKS = np.zeros((0, 2), np.int64)

_OUTLIER_DISCOUNT = 0.9  # of a vertex's pull; the rest keeps a wrongly flagged part attached

OnProxies = tuple[np.ndarray, np.ndarray]  # values at the vertices of the source's proxy, and of the target's


class Guide(NamedTuple):
    """What leads the target onto the source, where that is not the features."""

    descriptors: OnProxies
    weight: float = 1.0  # of the descriptors, once they are scaled to lengths
    schedule: Schedule = Schedule()


@dataclass(frozen=True)
class Constraints:
    source: Shape
    target: Shape
    landmarks: np.ndarray = field(default_factory=NO_LANDMARKS.copy)  # (k, 2) the caller's source and target vertices
    features: OnProxies | None = None  # (n, d) nearly equal at points that belong together
    outliers: OnProxies | None = None  # (n,) the chance of having no counterpart, where that is known
    kin: bool = False  # whether the two are one kind of creature, whose features can be believed
    hybrid_map: np.ndarray | None = None  # (n,) source proxy vertices, where that leads beside the features
    guide: Guide | None = None
    faces: tuple[Sighting | None, Sighting | None] = None, None
    found_marks: int = 0  # so many of the last landmarks are points of the faces, and not the user's

    @property
    def given_landmarks(self) -> np.ndarray:
        return self.landmarks[: len(self.landmarks) - self.found_marks]

    @property
    def proxies(self) -> tuple[Mesh, Mesh]:
        return self.source.hierarchy.proxy, self.target.hierarchy.proxy

    @lazy
    def fine_landmarks(self) -> np.ndarray:
        pairs = zip((self.source, self.target), self.landmarks.T, strict=True)
        return np.transpose([shape.to_decimated[shape.to_welded[at]] if len(at) else at for shape, at in pairs])

    @lazy
    def proxy_landmarks(self) -> np.ndarray:
        source, target = self.fine_landmarks.T
        return np.c_[self.source.hierarchy.on_proxy(source), self.target.hierarchy.on_proxy(target)]

    @lazy
    def misses(self) -> np.ndarray:
        """(k,) how far the features alone would put each landmark from its place."""
        (wanted, at), places = self.proxy_landmarks.T, self.source.hierarchy.proxy.vertices
        found = nearest(self.features[0], self.features[1][at]) if self.features else wanted
        return lengths(places[found] - places[wanted])

    @property
    def landmarks_disagree(self) -> bool:
        """Whether the landmarks ask for another map than the features do."""
        return (count := len(self.given_landmarks)) >= DECISIVE_LANDMARKS and bool(
            np.median(self.misses[:count]) > CONTRADICTED
        )

    @lazy
    def warp(self) -> LandmarkWarp:
        """Of the target's proxy."""
        return LandmarkWarp(self.target.hierarchy.proxy, self.proxy_landmarks[:, 1], self.misses)

    @lazy
    def feature_meshes(self) -> tuple[FeatureMesh, FeatureMesh]:
        assert self.features is not None
        return self.with_descriptors(self.features)

    def with_descriptors(self, descriptors: OnProxies, weight: float = 1.0) -> tuple[FeatureMesh, FeatureMesh]:
        """Both proxies with these descriptors, as `as_descriptors` makes them and bent to agree at the landmarks."""
        there, here = as_descriptors(self.proxies, descriptors, weight)
        here = self.warp.apply(here, there[self.proxy_landmarks[:, 0]])
        one, two = (1 - _OUTLIER_DISCOUNT * each for each in self.outliers or (0.0, 0.0))
        return FeatureMesh(self.proxies[0], there, one), FeatureMesh(self.proxies[1], here, two)

    def reversed(self) -> "Constraints":
        """For the map from the source to the target, by the features."""
        features, outliers = (each and (each[1], each[0]) for each in (self.features, self.outliers))
        return Constraints(
            self.target,
            self.source,
            self.landmarks[:, ::-1],
            features,
            outliers,
            self.kin,
            found_marks=self.found_marks,
        )

    def mirror(self, mapping: SurfaceMap) -> MapSymmetry | None:
        """The symmetry that a map between the fine meshes nearly has, if any."""
        return map_symmetry(mapping, self.source.fine_planes, self.target.fine_planes, self.fine_landmarks[:, 1])
