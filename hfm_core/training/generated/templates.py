"""What each family's shapes are made from: a labelled template, other builds of it, and poses."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...io.storage import read_arrays, write_arrays
from ...registration.icp import FeatureMesh, Schedule, nonrigid_icp
from ...surface.closest import Surface
from ...surface.mesh import Mesh, centre_and_size, interpolate, normalised, unit, vertex_areas, vertex_normals
from ...surface.proxy import hull_proxy, make_proxy, resampled_proxy
from ...surface.weld import weld
from .assets import read_poses, read_rig
from .bodies import anny_bodies
from .rig import SIDES, Rig, X, Y, Z, aiming, bone_frames, posed, stretched
from .skeletons import skeleton

NORMAL_WEIGHT = 0.025  # keeps the labels of two sides of a thin part apart
_KIND, _VERSION = "training stock", 1
STRAIGHT = {
    f"{bone}{side}": direction
    for side, sign in SIDES.items()
    for bone, direction in (("upperarm", sign * X), ("forearm", sign * X), ("thigh", -Z), ("shin", -Z))
}
_PERSON_PARTS = [["hips", "waist", "chest", "clavicle.L", "clavicle.R"], ["neck", "head"]] + [
    [bone + side for bone in bones]
    for side in SIDES
    for bones in (["upperarm"], ["forearm"], ["hand", "fingers"], ["thigh"], ["shin"], ["foot"])
]
_QUADRUPED_PARTS = [["hips", "waist", "chest"], ["neck", "nape"], ["head"], ["tail", "tailmiddle", "tailtip"]] + [
    [bone + side for bone in bones]
    for side in SIDES
    for bones in (["upperarm"], ["forearm", "hand"], ["thigh"], ["shin"], ["cannon", "foot"])
]


@dataclass(frozen=True)
class FamilyTemplate:
    template: Rig
    builds: np.ndarray  # (s, n, 3) other vertices for the template
    poses: np.ndarray = field(default_factory=lambda: np.zeros(0))  # (k, b, 3, 3) from animation clips
    characters: list[Rig] = field(default_factory=list)  # artists' meshes, labelled by fitting the template to them


def load_template(family: str, assets: Path | None, folder: Path) -> FamilyTemplate:
    """A family's stock, built on first use and then kept in `folder`."""
    path = folder / f"stock-{family}.npz"
    if not path.exists():
        stock = _BUILDERS[family](assets)
        arrays = {"builds": stock.builds.astype(np.float32), "poses": stock.poses}
        for number, rig in enumerate([stock.template, *stock.characters]):
            arrays |= {f"{number}.{part}": array for part, array in enumerate((*rig.mesh, rig.weights, rig.labels))}
        write_arrays(path, _KIND, _VERSION, arrays, {"rigs": 1 + len(stock.characters)}, compress=False)
    arrays, meta = read_arrays(path, _KIND, _VERSION)
    rigs = [
        Rig(Mesh(arrays[f"{at}.0"], arrays[f"{at}.1"]), arrays[f"{at}.2"], skeleton(family), arrays[f"{at}.3"])
        for at in range(meta["rigs"])
    ]
    return FamilyTemplate(rigs[0], arrays["builds"], arrays["poses"], rigs[1:])


def _people(assets: Path | None) -> FamilyTemplate:
    body, builds = anny_bodies("person", 700)
    # The wrap closes the mouth and the eye sockets, and spreads the vertices evenly.
    template, builds = _remeshed(body, builds, hull_proxy(body.mesh, 5500, cells=220))
    template = _labelled(template, stretched(template, {"head": (1.3,) * 3, "hand": (1.2,) * 3}))
    if assets is None:
        return FamilyTemplate(template, builds)
    upright, characters = posed(template, aiming(template, STRAIGHT)), []
    for path in _files(assets, "quaternius_people") + _files(assets, "kaykit"):
        rig = read_rig(path, "person")
        rig = rig.draped(hull_proxy(rig.mesh, 5000, cells=150))
        fit = _fitted(upright, rig, _PERSON_PARTS)
        characters.append(fit.draped(rig.mesh))
    return FamilyTemplate(template, builds, read_poses(_files(assets, "kaykit")[0], "person", 5), characters)


def _quadrupeds(assets: Path | None) -> FamilyTemplate:
    if assets is None:
        raise InputError("Quadrupeds are made from the Quaternius animals. Name their folder with --assets.")
    paths = _files(assets, "quaternius_animals")
    species = {path.stem: read_rig(path, "quadruped") for path in paths}
    species = {name: rig.draped(make_proxy(weld(rig.mesh), 4000)) for name, rig in species.items()}
    template = species["Fox"]
    tail = dict.fromkeys(("tail", "tailmiddle", "tailtip"), Y)
    # The Shiba's tail is a closed curl, which no fit follows.
    fits = [_fitted(template, rig, _QUADRUPED_PARTS) for name, rig in species.items() if name != "ShibaInu"]
    builds = np.array([normalised(posed(fit, aiming(fit, tail)).mesh).vertices for fit in fits])
    mean = template.shaped(builds.mean(axis=0))
    poses = np.concatenate([read_poses(path, "quadruped", 6) for path in paths if path.stem in ("Horse", "Wolf")])
    return FamilyTemplate(_labelled(mean, stretched(mean, dict.fromkeys(tail, (1.5, 1, 1)))), builds, poses)


def _heads(assets: Path | None) -> FamilyTemplate:
    body, builds = anny_bodies("head", 500)
    _, size = centre_and_size(body.mesh)
    offset = (body.mesh.vertices - body.joints[body.index["neck"]]) / size
    keep = (offset[:, 2] > -0.2) & (np.abs(offset[:, 0]) < 0.19)
    template, builds = _remeshed(body, builds, body.cropped(keep).mesh)
    template = _labelled(template, stretched(template, {"chest": (0.45,) * 3}))
    return FamilyTemplate(template, builds)


def _hands(assets: Path | None) -> FamilyTemplate:
    """The left hand, with its fingers along +Z and its palm towards -Y."""
    body, builds = anny_bodies("hand", 300)
    knuckles = [body.joints[body.index[f"finger{finger}-1"]] for finger in (2, 3, 5)]
    wrist = body.joints[body.index["palm"]]
    along = unit(knuckles[1] - wrist)
    back = unit(np.cross(knuckles[2] - knuckles[0], along))
    back *= np.sign(back[2])  # at rest the palm hangs downward
    reach = (body.mesh.vertices - wrist) @ along / np.linalg.norm(knuckles[1] - wrist)
    keep = (body.weights.sum(axis=1) > 0.99) & (body.mesh.vertices[:, 0] > 0) & (reach > -1.8)
    template, builds = _remeshed(body, builds, resampled_proxy(body.cropped(keep).mesh, 3000))
    frame = np.array([np.cross(back, along), back, along])
    template = template.shaped(template.mesh.vertices @ frame.T)
    return FamilyTemplate(_labelled(template, stretched(template, {"forearm": (0.3, 0.8, 0.8)})), builds @ frame.T)


_BUILDERS = {"person": _people, "quadruped": _quadrupeds, "head": _heads, "hand": _hands}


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


def _labelled(rig: Rig, chart: Rig) -> Rig:
    """The rig with labels from `chart`, a shape of it in which the parts that need the most care are the largest."""
    mesh = normalised(chart.mesh)
    return replace(rig, labels=np.c_[mesh.vertices, NORMAL_WEIGHT * vertex_normals(mesh), np.zeros(len(rig.labels))])


def _fitted(template: Rig, rig: Rig, parts: list[list[str]]) -> Rig:
    """The template wrapped onto another rig of its family, led by the body parts that both have."""
    one, other = (_part_spaces(each, parts) for each in (template, rig))
    sides = []
    for each, (shares, places, _, _) in ((template, one), (rig, other)):
        on_template = np.einsum("np,pij,npj->ni", shares, one[2], places) + shares @ one[3]
        sides.append(FeatureMesh(each.mesh, np.c_[on_template, 0.02 * vertex_normals(each.mesh), _tips(each)]))
    return template.shaped(
        nonrigid_icp(sides[0], sides[1], Schedule(rounds=20, stiffness_length=(0.04, 0.005), position_weight=(0.3, 5)))
    )


def _part_spaces(rig: Rig, parts: list[list[str]]) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """(n, p) shares, (n, p, 3) places in each part's own units, and the (p, 3, 3) axes and (p, 3) centres of those."""
    shares = np.stack([rig.weights[:, [rig.index[bone] for bone in bones]].sum(axis=1) for bones in parts], axis=1)
    mass = shares * vertex_areas(rig.mesh)[:, None]
    mass /= mass.sum(axis=0)
    centres = mass.T @ rig.mesh.vertices
    frames = np.tile(np.eye(3), (len(parts), 1, 1))
    for number, bones in enumerate(parts):
        if bones[0] == "tail" or bones[-1] == "nape":  # these point a different way in each species
            frames[number] = bone_frames(unit(centres[number] - rig.joints[rig.index[bones[0]]])[None])[0]
    places = np.einsum("npi,pij->npj", rig.mesh.vertices[:, None] - centres, frames)
    spread = np.sqrt(np.einsum("np,npi->pi", mass, places**2))
    return shares, places / spread, frames * spread[:, None], centres


def _tips(rig: Rig) -> np.ndarray:
    """(n, 3) bumps on an animal's nose and ears, which its bones do not mark."""
    if "nape" not in rig.index:
        return np.zeros((len(rig.labels), 3))
    head, vertices = rig.part("head") > 0.5, rig.mesh.vertices
    directions = np.array([[0, -1, -0.2], [0.7, 0.4, 1], [-0.7, 0.4, 1]])
    tips = vertices[head][(vertices[head] @ directions.T).argmax(axis=0)]
    width = np.linalg.norm(tips[0] - tips[1]) * np.array([0.8, 0.35, 0.35])
    return 0.12 * np.exp(-np.square(np.linalg.norm(vertices[:, None] - tips, axis=2) / width))
