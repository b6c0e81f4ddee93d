"""`match`: from two meshes to a correspondence."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .auto import matcher as auto
from .auto.in_place import in_place_map
from .basis.hybrid import checked_split
from .correspondence import PLACEMENTS, Correspondence, NamedMesh
from .errors import InputError
from .geometry.axes import up_rotation
from .geometry.checks import checked_mesh
from .geometry.mesh import Mesh
from .geometry.rigid import Similarity, fitted_similarity
from .geometry.surface_map import SurfaceMap
from .network.devices import Device, choose_device, run_on
from .network.loading import load_any
from .paper import matcher as paper
from .parallel import side_by_side, threads_for_steps
from .progress import Progress, silent, within
from .refine.constraints import Constraints
from .settings import Settings
from .shape.landmarks import checked_landmarks
from .shape.shape import Shape, shape_of
from .vision.model_files import located

_SIZE_FACES = 5000  # faces from which a mesh's middle and size are estimated
_SIZE_QUANTILE = 0.9  # of their distances from the middle, so that a stray crumb does not set the size
_COPY_TOLERANCE = 1e-4  # of the root of the area: the rounding of a mesh that was moved and saved
_KEPT_FACES = 300_000  # a lighter mesh's shape is kept for the next match; a heavier one's would double its memory
# The method that heeds each option.
_USED_BY = {"non_isometric": "ulrssm"} | dict.fromkeys(("placement", "guess", "image_model", "accessories"), "auto")


@threads_for_steps()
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
    placement: str = "auto",
    guess: int = 0,
    image_model: str | PathLike[str] | None = None,
    accessories: bool = True,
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
    placement: what it means where the meshes stand: "in-place" (they occupy the same space), "same-facing", "any"
        (nothing), or "auto" to find out.
    guess: 0 is the best map; 1, 2, ... are the next best that really differ from it.
    image_model: a second opinion on unfamiliar shapes: its name on Hugging Face, such as "facebook/dinov2-small",
        which is downloaded once, or its folder.
    accessories: whether hair, hats, weapons and the like that the other mesh lacks are found and set aside.
    """
    _check_options(method, placement, weights, progress, {"adapt": adapt, "guess": guess})
    _check_switches({"polish": polish, "non_isometric": non_isometric, "accessories": accessories})
    choose_device(device, "Adaptation" if adapt else None)
    split, rotation = None if basis is None else checked_split(basis), up_rotation(up)
    meshes = checked_mesh(source, "source"), checked_mesh(target, "target")
    network = None if weights is None else load_any(weights)
    (one, here), (two, there) = side_by_side(lambda mesh: _standardised(mesh, rotation), meshes)
    given = Constraints(one, two, checked_landmarks(landmarks, one, two))
    report, polish = _monotonic(progress or silent), method == "auto" if polish is None else bool(polish)
    if method == "auto" and network and network.architecture.inputs != "pose":
        method = "ulrssm"  # a network that gives features alone
    options = {"non_isometric": non_isometric, "placement": placement, "guess": guess, "image_model": image_model}
    notes = _ignored_options(method, options | {"accessories": accessories, "basis": basis})
    if not (guess and method == "auto") and _is_copy(one, two) and not np.diff(given.landmarks).any():
        face, barycentric = one.corners_at(np.arange(len(two.mesh.vertices)))
        report(1.0, "Done")
        return _result(SurfaceMap(*meshes, face, barycentric, np.ones(len(face))), notes)

    asked = image_model is not None and method == "auto"
    settings = Settings(
        weights=network,
        basis=split,
        adapt=int(adapt),
        non_isometric=non_isometric,
        placement=placement,
        guess=int(guess),
        image_model=located(image_model, within(report, 0, 0.1)) if asked else None,  # type: ignore[arg-type]
        accessories=bool(accessories),
        progress=within(report, 0.1, 0.99),
    )
    report(0.01, "Preparing the meshes")

    def work(chosen: Device) -> SurfaceMap:
        return _by_method(method, given, here.after(there.inverse), replace(settings, device=chosen), polish)

    found, failures = run_on(device, work, "Adaptation" if adapt else None)
    report(1.0, "Done")
    return _result(found._replace(source=meshes[0], target=meshes[1]), notes + failures)


def _by_method(method: str, given: Constraints, place: Similarity, settings: Settings, polish: bool) -> SurfaceMap:
    """`place` takes the target to where it stands by the source."""
    if method != "auto":
        return paper.run(method, given, settings, polish)
    in_place = in_place_map(given, place, settings.placement)
    if in_place and not settings.guess:
        return in_place
    return auto.run(given, replace(settings, guess=settings.guess - bool(in_place)), polish)


def _ignored_options(method: str, options: dict[str, Any]) -> list[str]:
    """A sentence for the user on each option that was given and that the method has no use for."""
    unused = [name for name, user in _USED_BY.items() if method != user]
    if method == "ulrssm" and options["non_isometric"]:
        unused.append("basis")  # it reads the map off the features alone
    given = [name for name in unused if options[name] != getattr(Settings, name)]
    return [f"The method {method} ignores the option {name}. Leave it out, or choose another method." for name in given]


def _check_options(method: Any, placement: Any, weights: Any, progress: Any, counts: dict[str, Any]) -> None:
    for name, value, choices in (("method", method, ("auto", *paper.METHODS)), ("placement", placement, PLACEMENTS)):
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{value!r} is not a {name}. Use one of {', '.join(choices)}.")
    if weights is not None and not isinstance(weights, str | PathLike):
        raise InputError(f"The weights are a {type(weights).__name__}. Give the path of a weight file, or None.")
    if progress is not None and not callable(progress):
        raise InputError("progress cannot be called. Give a function of (fraction, stage name), or None.")
    for name, value in counts.items():
        if not isinstance(value, Integral) or int(value) < 0:
            raise InputError(f"{name} is {value!r}. Give a whole number, 0 or more.")


def _check_switches(switches: dict[str, Any]) -> None:
    for name, value in switches.items():
        if value is not None and not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
            raise InputError(f"{name} is {value!r}. Give True, False, or None for the method's own choice.")


def _standardised(mesh: Mesh, rotation: np.ndarray) -> tuple[Shape, Similarity]:
    """The mesh along +Z, near the origin and of about unit size, so that no later step depends on its units; and the
    similarity that made it so."""
    corners = mesh.vertices[mesh.faces[:: len(mesh.faces) // _SIZE_FACES + 1]].reshape(-1, 3)
    middle = np.median(corners, axis=0)
    offsets = mesh.vertices - middle
    size = np.quantile(np.abs(corners - middle).max(axis=1), _SIZE_QUANTILE) or np.abs(offsets).max()
    scale = float(2.0 ** -np.round(np.log2(size)))
    standard = Mesh((scale * offsets).clip(-1e30, 1e30) @ rotation.T, mesh.faces)
    shape = shape_of(standard) if len(mesh.faces) < _KEPT_FACES else Shape(standard)
    return shape, Similarity(rotation, scale, -scale * rotation @ middle)


def _is_copy(one: Shape, two: Shape) -> bool:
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


def _result(found: SurfaceMap, notes: list[str]) -> Correspondence:
    barycentric = found.barycentric / found.barycentric.sum(axis=1, keepdims=True)
    (vertices, faces), named = found.source, (NamedMesh(found.source), NamedMesh(found.target))
    arrays, warnings = (found.face, barycentric, found.confidence), [*notes, *found.notes]
    return Correspondence(*arrays, warnings, faces[found.face], len(vertices), named, found.marked)
