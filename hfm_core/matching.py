"""`match`: from two meshes to a correspondence."""

from collections.abc import Callable
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .auto import matcher as auto
from .auto.confidence import doubt_warnings
from .basis.hybrid import checked_split
from .correspondence import Correspondence
from .errors import InputError
from .network.devices import choose_device
from .network.loading import load_any
from .paper import matcher as paper
from .registration.symmetry import symmetrised
from .registration.upsampling import images_of
from .settings import Progress, Settings, silent
from .surface.axes import up_rotation
from .surface.checks import checked_mesh
from .surface.hierarchy import build_hierarchy
from .surface.input_mesh import InputMesh
from .surface.landmarks import checked_landmarks
from .surface.mesh import Mesh
from .surface.rigid import fitted_similarity

_SIZE_FACES = 5000  # faces from which a mesh's middle and size are estimated
_SIZE_QUANTILE = 0.9  # of their distances from the middle, so that a stray crumb does not set the size
_COPY_TOLERANCE = 1e-4  # of the root of the area: the rounding of a mesh that was moved and saved


def match(
    source: tuple[ArrayLike, ArrayLike],
    target: tuple[ArrayLike, ArrayLike],
    up: str = "Z",
    method: str = "auto",
    weights: str | PathLike[str] | None = None,
    landmarks: ArrayLike | None = None,
    basis: tuple[int, int] | None = None,
    adapt: int = 0,
    polish: bool | None = None,
    device: str = "auto",
    progress: Callable[[float, str], Any] | None = None,
    *,
    non_isometric: bool | None = None,
) -> Correspondence:
    """A point on the source for every vertex of the target. Each mesh is (n, 3) vertices and (m, 3) faces.

    up: the meshes' up axis, "X", "Y", "Z", "-X", "-Y" or "-Z".
    method: "auto", or one of the paper's: "ulrssm", "geomfmaps", "smooth-shells", "zoomout".
    weights: the path of a weight file or published checkpoint; None is the built-in model.
    landmarks: (k, 2) source and target vertices that the map must pass through.
    basis: the (Laplace, elastic) counts of functions; None is the method's own.
    adapt: steps of test-time adaptation; needs torch.
    polish: whether the map is made continuous; None is on for "auto" and off for the paper's methods.
    device: "auto", "cpu", "cuda" or "mps".
    progress: called with (fraction, stage name).
    non_isometric: for "ulrssm", take the features' neighbours as the answer; None is as the weights were trained.
    """
    _check_options(method, weights, adapt, progress, {"polish": polish, "non_isometric": non_isometric})
    choose_device(device, "Adaptation" if adapt else None)
    split, rotation = None if basis is None else checked_split(basis), up_rotation(up)
    meshes = checked_mesh(source, "source"), checked_mesh(target, "target")
    network = None if weights is None else load_any(weights)
    one, two = (InputMesh(_standardised(mesh, rotation)) for mesh in meshes)
    pairs = checked_landmarks(landmarks, one, two)
    report = _monotonic(progress or silent)
    if _is_copy(one, two) and (pairs[:, 0] == pairs[:, 1]).all():
        face, barycentric = one.corners_at(np.arange(len(two.mesh.vertices)))
        report(1.0, "Done")
        return _result(one, face, barycentric, np.ones(len(face)), [])

    report(0.01, "Preparing the meshes")
    polish = method == "auto" if polish is None else bool(polish)
    if method == "auto" and network and network.architecture.inputs != "pose":
        method = "ulrssm"  # a network that gives features alone
    prepare = build_hierarchy if method == "auto" else paper.hierarchy_for
    hierarchies = prepare(one.decimated), prepare(two.decimated)

    welded = np.c_[one.to_welded[pairs[:, 0]], two.to_welded[pairs[:, 1]]]
    settings = Settings(
        weights=network,
        landmarks=np.c_[one.to_decimated[welded[:, 0]], two.to_decimated[welded[:, 1]]] if len(pairs) else None,
        basis=split,
        adapt=int(adapt),
        non_isometric=non_isometric,
        device=device,
        progress=lambda done, stage: report(0.1 + 0.85 * done, stage),
    )
    if method == "auto":
        found = auto.run(*hierarchies, settings, polish)
    else:
        found = paper.run(method, *hierarchies, settings, polish)

    report(0.95, "Writing the map")
    images = images_of(one, two, hierarchies[0], found)
    images = symmetrised(one, two, images, welded) if polish else images
    face = one.welded.face[images.face]
    barycentric, confidence = one.barycentric(face, images.points), images.confidence.clip(0, 1)
    if len(pairs):
        face[welded[:, 1]], barycentric[welded[:, 1]] = one.corners_at(pairs[:, 0])
        confidence[welded[:, 1]] = 1
    warnings = settings.warnings or doubt_warnings(two.welded.mesh, confidence)
    report(1.0, "Done")
    rows = two.to_welded
    return _result(one, face[rows], barycentric[rows], confidence[rows] * (two.welded.vertex >= 0), warnings)


def _check_options(method: Any, weights: Any, adapt: Any, progress: Any, switches: dict[str, Any]) -> None:
    if not isinstance(method, str) or method not in ("auto", *paper.METHODS):
        raise InputError(f"{method!r} is not a method. Use one of auto, {', '.join(paper.METHODS)}.")
    if weights is not None and not isinstance(weights, str | PathLike):
        raise InputError(f"The weights are a {type(weights).__name__}. Give the path of a weight file, or None.")
    if not isinstance(adapt, Integral) or int(adapt) < 0:
        raise InputError(f"adapt is {adapt!r}. Give a whole number of steps, 0 or more.")
    if progress is not None and not callable(progress):
        raise InputError("progress cannot be called. Give a function of (fraction, stage name), or None.")
    for name, value in switches.items():
        if value is not None and not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
            raise InputError(f"{name} is {value!r}. Give True, False, or None for the method's own choice.")


def _standardised(mesh: Mesh, rotation: np.ndarray) -> Mesh:
    """The mesh along +Z, near the origin and of about unit size, so that no later step depends on its units."""
    corners = mesh.vertices[mesh.faces[:: len(mesh.faces) // _SIZE_FACES + 1]].reshape(-1, 3)
    offsets = mesh.vertices - np.median(corners, axis=0)
    size = (
        np.quantile(np.abs(corners - np.median(corners, axis=0)).max(axis=1), _SIZE_QUANTILE) or np.abs(offsets).max()
    )
    return Mesh((offsets / 2.0 ** np.round(np.log2(size))).clip(-1e30, 1e30) @ rotation.T, mesh.faces)


def _is_copy(one: InputMesh, two: InputMesh) -> bool:
    """Whether the target is the source itself, perhaps moved, turned or scaled."""
    if one.mesh.vertices.shape != two.mesh.vertices.shape or not np.array_equal(one.mesh.faces, two.mesh.faces):
        return False
    points, goals = (each.mesh.vertices[one.welded.vertex >= 0] for each in (one, two))
    return bool(np.abs(fitted_similarity(points, goals)(points) - goals).max() < _COPY_TOLERANCE * two.size)


def _monotonic(progress: Progress) -> Progress:
    """A callback whose fraction never falls, as it would when work starts over on the CPU."""
    reached = 0.0

    def report(fraction: float, stage: str) -> None:
        nonlocal reached
        reached = max(reached, min(fraction, 1.0))
        progress(reached, stage)

    return report


def _result(
    source: InputMesh, face: np.ndarray, barycentric: np.ndarray, confidence: np.ndarray, warnings: list[str]
) -> Correspondence:
    barycentric = barycentric / barycentric.sum(axis=1, keepdims=True)
    return Correspondence(face, barycentric, confidence, warnings, source.mesh.faces[face], len(source.mesh.vertices))
