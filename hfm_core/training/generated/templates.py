"""What each family's shapes are made from: a labelled template, other builds of it, artists' characters, and poses."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count, islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...geometry.closest import Surface
from ...geometry.mesh import Mesh, centre_and_size, interpolate
from ...geometry.proxy import hull_proxy, make_proxy, resampled_proxy
from ...geometry.vectors import unit
from ...geometry.weld import weld
from ...io.storage import read_arrays, write_arrays
from .artists import read_cast
from .assets import read_poses, read_rig
from .birds import bird_parts
from .bodies import anny_bodies
from .body_plan import with_labels
from .bugs import bug_parts
from .fish import fish_parts
from .human_poses import STRAIGHT
from .labelling import fitted, labelled_by_fit, labelled_by_parts
from .lofts import Draw, Recipe, lofted, united
from .rig import Rig, Y, aiming, posed, stretched
from .robots import BUILT
from .saurians import saurian_parts
from .sculpt import joined
from .skeletons import skeleton
from .snakes import snake_parts

LOFTED = {"bird": bird_parts, "fish": fish_parts, "saurian": saurian_parts, "bug": bug_parts, "snake": snake_parts}
# Artists' characters that are never trained on, so that a run can be judged on meshes that no generator made.
HELD_OUT = {
    *("man_Worker", "woman_Medieval", "woman_Punk"),
    *("horse-animations", "Triceratops"),
    *("Goldfish", "GoblinShark", "Cowfish"),
}
_KIND, _VERSION = "training template", 2
_RIG_LISTS = ("characters", "held_out", "figures", "held_out_figures")
_EYE_RIM = 60  # vertices nearest to the middle of an eye, which are its lids
_NO_FIT = {"ShibaInu", "Sunfish"}  # a tail that is a closed curl, or missing


@dataclass(frozen=True)
class FamilyTemplate:
    rig: Rig
    builds: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (s, n, 3) other vertices for the rig
    poses: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (k, b, 3, 3) from animation clips
    eye_rim: np.ndarray = field(default_factory=lambda: np.zeros(0))  # the rig's vertices around its left eye
    characters: list[Rig] = field(default_factory=list)  # artists' meshes, labelled by fitting the rig to them
    held_out: list[Rig] = field(default_factory=list)  # the same, for validation alone
    figures: list[Rig] = field(default_factory=list)  # many artists' people or their hands, labelled by their parts
    held_out_figures: list[Rig] = field(default_factory=list)
    lofts: dict[str, Rig] = field(default_factory=dict)  # the labelled average body of each recipe


def load_template(family: str, assets: Path | None, folder: Path, figures: Path | None = None) -> FamilyTemplate:
    """A family's template, built on first use and then kept in `folder`."""
    path = folder / f"template-{family}.npz"
    if not path.exists():
        made = _BUILDERS[family](assets)
        if figures and family in ("person", "hand"):
            trained, held_out = read_cast(figures, made.rig, family)
            made = replace(made, figures=trained, held_out_figures=held_out)
        arrays = {"builds": made.builds.astype(np.float32), "poses": made.poses, "eye_rim": made.eye_rim}
        rigs = [made.rig, *(rig for name in _RIG_LISTS for rig in getattr(made, name)), *made.lofts.values()]
        for number, rig in enumerate(rigs):
            parts = *rig.mesh, rig.weights.astype(np.float32), rig.labels.astype(np.float32), rig.pivots
            arrays |= {f"{number}.{at}": array for at, array in enumerate(parts) if array is not None}
        meta = {name: len(getattr(made, name)) for name in _RIG_LISTS} | {"lofts": list(made.lofts)}
        write_arrays(path, _KIND, _VERSION, arrays, meta, compress=False)
    arrays, counts = read_arrays(path, _KIND, _VERSION)

    def stored(at: int) -> Rig:
        weights, labels = (arrays[f"{at}.{part}"].astype(float) for part in (2, 3))
        return Rig(Mesh(arrays[f"{at}.0"], arrays[f"{at}.1"]), weights, skeleton(family), labels, arrays.get(f"{at}.4"))

    read = map(stored, count())
    return FamilyTemplate(
        next(read),
        arrays["builds"],
        arrays["poses"],
        arrays["eye_rim"],
        **{name: list(islice(read, counts[name])) for name in _RIG_LISTS},  # type: ignore[arg-type]
        lofts={name: next(read) for name in counts["lofts"]},
    )


def _people(assets: Path | None) -> FamilyTemplate:
    body, builds, _ = anny_bodies("person", 1500)
    # The hull closes the mouth and the eye sockets, and spreads the vertices evenly.
    rig, builds = _remeshed(body, builds, hull_proxy(body.mesh, 5500, cells=220))
    rig = _labelled(rig, {"head": (1.3, 1.3, 1.3), "hand": (1.2, 1.2, 1.2)})
    upright = posed(rig, aiming(rig, STRAIGHT)).normalised()
    lofts = {name: labelled_by_parts(upright, _average(recipe, "person"), "person") for name, recipe in BUILT.items()}
    template = FamilyTemplate(rig, builds, lofts=lofts)
    if assets is None:
        return template
    kaykit = _files(assets, "kaykit")
    template = replace(template, poses=read_poses(kaykit[0], "person", 5))
    return _with_characters(template, upright, "person", _files(assets, "quaternius_people") + kaykit)


def _quadrupeds(assets: Path | None) -> FamilyTemplate:
    if assets is None:
        raise InputError("Quadrupeds are made from the Quaternius animals. Name their folder with --assets.")
    paths = _files(assets, "quaternius_animals")
    species = {path.stem: read_rig(path, "quadruped") for path in paths if path.stem not in _NO_FIT}
    species = {name: rig.draped(make_proxy(weld(rig.mesh), 4000, thin=0)) for name, rig in species.items()}
    tail = dict.fromkeys(("tail", "tailmiddle", "tailtip"), Y)
    fits = [fitted(species["Fox"], rig, "quadruped") for rig in species.values()]
    builds = np.array([posed(fit, aiming(fit, tail)).normalised().mesh.vertices for fit in fits])
    rig = _labelled(species["Fox"].shaped(builds.mean(axis=0)), dict.fromkeys(tail, (1.5, 1, 1)))
    poses = np.concatenate([read_poses(path, "quadruped", 6) for path in paths if path.stem in ("Horse", "Wolf")])
    others = [path for folder in ("quaternius_dinos", "mesh2motion") for path in sorted(assets.glob(f"{folder}/*.glb"))]
    others += assets.glob("quaternius_critters/Rat.glb")
    return _with_characters(FamilyTemplate(rig, builds, poses), rig, "quadruped", others)


def _heads(assets: Path | None) -> FamilyTemplate:
    body, builds, eye = anny_bodies("head", 900)
    _, size = centre_and_size(body.mesh)
    offset = (body.mesh.vertices - body.joints[body.index["neck"]]) / size
    keep = (offset[:, 2] > -0.2) & (np.abs(offset[:, 0]) < 0.19)
    rig, builds = _remeshed(body, builds, body.cropped(keep).mesh)
    eye_rim = np.argsort(np.linalg.norm(rig.mesh.vertices - eye, axis=1))[:_EYE_RIM]
    return FamilyTemplate(_labelled(rig, {"chest": (0.45, 0.45, 0.45)}), builds, eye_rim=eye_rim)


def _hands(assets: Path | None) -> FamilyTemplate:
    """The left hand, with its fingers along +Z and its palm towards -Y."""
    body, builds, _ = anny_bodies("hand", 300)
    knuckles = [body.joints[body.index[f"finger{finger}-1"]] for finger in (2, 3, 5)]
    wrist = body.joints[body.index["palm"]]
    along = unit(knuckles[1] - wrist)
    back = unit(np.cross(knuckles[2] - knuckles[0], along))
    back *= np.sign(back[2])  # at rest the palm hangs downward
    reach = (body.mesh.vertices - wrist) @ along / np.linalg.norm(knuckles[1] - wrist)
    keep = (body.weights.sum(axis=1) > 0.99) & (body.mesh.vertices[:, 0] > 0) & (reach > -1.8)
    rig, builds = _remeshed(body, builds, resampled_proxy(body.cropped(keep).mesh, 3000))
    frame = np.array([np.cross(back, along), back, along])
    rig = rig.shaped(rig.mesh.vertices @ frame.T)
    return FamilyTemplate(_labelled(rig, {"forearm": (0.3, 0.8, 0.8)}), builds @ frame.T)


def _of_parts(family: str, assets: Path | None) -> FamilyTemplate:
    average = _average(LOFTED[family], family)
    average = with_labels(average, average)
    template = FamilyTemplate(average, lofts={family: average})
    if family != "fish" or assets is None:
        return template
    # The average body has flukes and a bill, too, which the artist's fish lack.
    flukes = (average.part("tailtip") > 0.5) & (np.abs(average.mesh.vertices[:, 0]) > 0.02)
    plain = united(average.cropped(~flukes & (average.labels[:, 6] == 0)))
    return _with_characters(template, plain, family, sorted(assets.glob("quaternius_fish/*.glb")))


_BUILDERS = {"person": _people, "quadruped": _quadrupeds, "head": _heads, "hand": _hands}
_BUILDERS |= {family: partial(_of_parts, family) for family in LOFTED}  # type: ignore[misc]


def _average(recipe: Recipe, family: str) -> Rig:
    return joined(list(lofted(recipe(Draw()), skeleton(family)).values())).normalised()


def _with_characters(template: FamilyTemplate, like: Rig, family: str, paths: list[Path]) -> FamilyTemplate:
    """The template with the rigs in these files. `like` is its rig in about their pose."""
    rigs = {path.stem: read_rig(path, family) for path in paths if path.stem not in _NO_FIT}
    rigs = {name: labelled_by_fit(like, united(rig, 5000, 150), family) for name, rig in rigs.items()}
    trained, held_out = ([rig for name, rig in rigs.items() if (name in HELD_OUT) == held] for held in (False, True))
    return replace(template, characters=trained, held_out=held_out)


def _files(assets: Path, folder: str) -> list[Path]:
    if not (found := sorted((assets / folder).glob("*.glb"))):
        raise InputError(f"{assets / folder} holds no .glb file. See the model card for the folders of --assets.")
    return found


def _remeshed(rig: Rig, builds: np.ndarray, mesh: Mesh) -> tuple[Rig, np.ndarray]:
    """The rig and its builds on another mesh of the same surface."""
    face, barycentric = Surface(rig.mesh).locate(mesh.vertices)
    corners = rig.mesh.faces[face]
    rig = rig.draped(mesh)
    rig = replace(rig, weights=rig.weights / rig.weights.sum(axis=1, keepdims=True))
    return rig, np.array([interpolate(build, corners, barycentric) for build in builds])


def _labelled(rig: Rig, emphasis: dict[str, tuple[float, float, float]]) -> Rig:
    """The rig with labels from a shape of it in which the bones that need the most care are scaled to be larger."""
    return with_labels(rig, stretched(rig, emphasis).normalised())
