"""The options of a transfer. The panel and the command line are both made from `Options`."""

from collections.abc import Iterable
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from ..errors import InputError

KINDS = ("UV", "TEXTURES", "MATERIALS", "COLORS", "ATTRIBUTES", "WEIGHTS", "SHAPE_KEYS", "ARMATURE")
MAX_RESOLUTION = 16384


def _option(default: Any, kind: str | None, label: str, tip: str, **limits: Any) -> Any:
    """`kind` is None for an option of every kind. `limits` holds `min`, `max` and `subtype`, `choices`, or `names`."""
    return field(default=default, metadata={"kind": kind, "label": label, "tip": tip, **limits})


@dataclass(frozen=True)
class Options:
    """An option marked `names` takes one name or a list of them, as well as any of its `choices`."""

    mask: str = _option("", None, "Mask", "Change the target only where this vertex group of it has weight")
    invert_mask: bool = _option(False, None, "Invert Mask", "Change the target only outside the mask's group")
    only_selected: bool = _option(False, None, "Only Selected", "Change only the target's selected vertices")
    mix: float = _option(1.0, None, "Mix", "How much of the source's data replaces the target's", min=0.0, max=1.0)

    uv_layers: str | tuple[str, ...] = _option(
        "ALL", "UV", "UV Maps", "Which of the source's UV maps to transfer", choices=("ALL", "ACTIVE"), names=True
    )
    mark_seams: bool = _option(True, "UV", "Mark Seams", "Mark the edges where the new layout parts as seams")
    cut_seams: bool = _option(
        False, "UV", "Cut Along Seams", "Add edges to the target along the source's seams, for an exact fit"
    )

    resolution: int = _option(
        0,
        "TEXTURES",
        "Resolution",
        "Width and height of each baked image in pixels; 0 follows the source's images",
        min=0,
        max=MAX_RESOLUTION,
    )
    margin: int = _option(8, "TEXTURES", "Margin", "Pixels of colour added around each UV island", min=0, max=256)

    attributes: str | tuple[str, ...] = _option(
        "ALL", "ATTRIBUTES", "Attributes", "Which attributes and colours to transfer", choices=("ALL",), names=True
    )

    groups: str | tuple[str, ...] = _option(
        "ALL",
        "WEIGHTS",
        "Groups",
        "Which vertex groups to transfer: all, or only those that bones deform by",
        choices=("ALL", "DEFORM"),
        names=True,
    )
    limit: int = _option(0, "WEIGHTS", "Limit", "The most bones that move one vertex; 0 for no limit", min=0, max=32)
    smooth: int = _option(0, "WEIGHTS", "Smooth", "Rounds of smoothing of the new weights", min=0, max=100)
    rigid_parts: bool = _option(
        False, "WEIGHTS", "Rigid Small Parts", "Move each small loose part, such as an eye or a buckle, as one piece"
    )
    fill_below: float = _option(
        0.2,
        "WEIGHTS",
        "Fill In Below",
        "Where the match is less sure than this, take the weights from the surroundings",
        min=0.0,
        max=1.0,
    )

    smooth_length: float = _option(
        0.0,
        "WEIGHTS",
        "Smooth Over",
        "Blur the new weights over this length, however dense the mesh",
        min=0.0,
        max=1000.0,
        subtype="DISTANCE",
    )
    separate_limbs: bool = _option(
        False,
        "WEIGHTS",
        "Separate Fused Limbs",
        "Cut the target where an arm is joined to its side, or its legs to each other, and close both sides",
    )

    shape_keys: str | tuple[str, ...] = _option(
        "ALL", "SHAPE_KEYS", "Shape Keys", "Which shape keys to transfer", choices=("ALL", "ACTIVE"), names=True
    )
    drivers: bool = _option(True, "SHAPE_KEYS", "Drivers", "Bring the keys' drivers and animation along")

    retarget: bool = _option(
        True,
        "ARMATURE",
        "Retarget Clips",
        "Give the new rig its own copies of the source's actions, corrected for the target's rest pose and legs",
    )
    match_rest_pose: bool = _option(
        False,
        "ARMATURE",
        "Match Rest Pose",
        "Instead, bend the target into the source's rest pose, so that any clip for that rig plays unchanged",
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            object.__setattr__(self, option.name, _checked(option, getattr(self, option.name)))


def checked_kinds(data: str | Iterable[str]) -> list[str]:
    given = list(data) if isinstance(data, Iterable) and not isinstance(data, str) else [data]
    for kind in given:
        if kind not in KINDS:
            raise InputError(f"{kind!r} is not a kind of data. Choose from {', '.join(KINDS)}.")
    if not given:
        raise InputError(f"There is nothing to transfer. Choose at least one of {', '.join(KINDS)}.")
    return [kind for kind in KINDS if kind in given]


def chosen_names(choice: str | tuple[str, ...], available: Iterable[str], what: str) -> list[str]:
    """All the available names for one of an option's `choices`; else the chosen ones, which must exist."""
    names = list(dict.fromkeys(available))
    if isinstance(choice, str):
        return names
    for name in choice:
        if name not in names:
            raise InputError(f'The source has no {what} "{name}". Choose from those that it has.')
    return [name for name in names if name in choice]


def _checked(option: Field[Any], value: Any) -> Any:
    about = option.metadata
    if about.get("names"):
        if isinstance(value, str):
            return value if value in about["choices"] else (value,)
        names = tuple(value) if isinstance(value, Iterable) else (value,)
        if all(isinstance(name, str) for name in names):
            return names
        wanted = f"{', '.join(about['choices'])} or a list of names"
    elif "min" in about:
        whole = isinstance(option.default, int)
        if isinstance(value, Integral if whole else Real) and about["min"] <= value <= about["max"]:
            return int(float(value)) if whole else float(value)
        wanted = f"a {'whole ' * whole}number from {about['min']} to {about['max']}"
    elif isinstance(option.default, bool):
        if value in (False, True):
            return bool(value)
        wanted = "True or False"
    else:
        if value is None or isinstance(value, str):
            return value or ""
        wanted = "a name"
    raise InputError(f'The option "{option.name}" cannot be {value!r}. Give {wanted}.')
