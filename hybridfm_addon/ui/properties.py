"""The options, which the panel and the operators share, and what the panel keeps in a scene."""

from dataclasses import Field, fields
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)

from hfm_core.geometry.axes import UP_AXES
from hfm_core.transfer.options import Options

KINDS = {
    "UV": ("UV Maps", "The source's UV layout, so that its textures fit the target"),
    "TEXTURES": ("Textures", "The source's images, baked into the target's own UV layout"),
    "MATERIALS": ("Materials", "The source's materials, each on the faces that match"),
    "COLORS": ("Colors", "Painted color attributes"),
    "ATTRIBUTES": ("Attributes", "Other data stored on vertices, corners and faces"),
    "WEIGHTS": ("Weights", "Vertex groups, so that the same bones move the same parts"),
    "SHAPE_KEYS": ("Shape Keys", "Expressions and correctives, fitted to the target's shape"),
    "ARMATURE": ("Armature", "A copy of the source's rig, fitted inside the target and bound to it"),
}
_USUAL = {"UV", "WEIGHTS"}
_METHODS = (
    ("auto", "Automatic", "The built-in model. Best for nearly every character"),
    ("ulrssm", "Hybrid ULRSSM", "A learned method, for shapes like those that its weight file was trained on"),
    ("geomfmaps", "Hybrid GeomFMaps", "A simpler learned method, for shapes like those of its weight file"),
    ("smooth-shells", "Hybrid Smooth Shells", "Bends one shape onto the other, with no model. Slow"),
    ("zoomout", "Hybrid ZoomOut", "Grows a match from your landmarks. Suits two poses of one shape"),
)
_PLACEMENTS = (
    ("auto", "Automatic", "Find out what it means where the two stand"),
    ("in-place", "In Place", "They occupy the same space, like clothes on a body or a retopology over its sculpt"),
    ("same-facing", "Same Facing", "They face the same way, wherever they stand"),
    ("any", "Any", "Where they stand and which way they face means nothing"),
)
_DEVICES = (
    ("auto", "Automatic", "A graphics card if PyTorch finds one, else the processor"),
    ("cpu", "CPU", "The processor"),
    ("cuda", "CUDA", "An NVIDIA graphics card. Needs PyTorch"),
    ("mps", "Metal", "The graphics of an Apple chip. Needs PyTorch"),
)
_POLISH = (
    ("AUTO", "Automatic", "On for the Automatic method, off for the others"),
    ("ON", "On", "Always smooth the match"),
    ("OFF", "Off", "Keep the method's raw result"),
)
_CHOICES = {
    "ALL": ("All", "Every one that the source has"),
    "ACTIVE": ("Active", "Only the source's active one"),
    "DEFORM": ("Deform", "Only those that bones deform by"),
    "CHOSEN": ("Chosen", "Only those that you tick below"),
}


def plain(make: Any, name: str, description: str, **settings: Any) -> Any:
    """A property that takes no keyframes, and that an operator does not remember from its last run."""
    options = {"SKIP_SAVE", *settings.pop("options", ())}
    return make(name=name, description=description, options=options, **settings)


def kinds_property() -> Any:
    items = [(kind, label, tip) for kind, (label, tip) in KINDS.items()]
    return plain(EnumProperty, "Data", "What to transfer", items=items, default=_USUAL, options={"ENUM_FLAG"})


def role_property() -> Any:
    items = (("source", "Source", "The mesh that has the data"), ("target", "Target", "The mesh that receives it"))
    return plain(EnumProperty, "Side", "Which of the two meshes", items=items)


def wrap_property() -> Any:
    return plain(BoolProperty, "As Shape Key", "Add the wrapped shape to the source as a key, and make no new object")


def detail_property() -> Any:
    return plain(BoolProperty, "Bake Detail", "Give the wrapped mesh a normal map of the target, and its colours")


class MatchOptions:
    posed: plain(BoolProperty, "Use Pose", "Match the shapes as posed and modified now, not at rest")
    exclude_source: plain(StringProperty, "Source", "A vertex group of the source that the target lacks, like a cape")
    exclude_target: plain(StringProperty, "Target", "A vertex group of the target that the source lacks, like a tail")
    accessories: plain(
        BoolProperty,
        "Set Accessories Aside",
        "Match the body without the hair, hats, weapons and capes that the other mesh lacks",
        default=True,
    )
    placement: plain(EnumProperty, "Placement", "What it means where the two meshes stand", items=_PLACEMENTS)
    guess: plain(IntProperty, "Guess", "0 is the best match, and 1, 2 and so on are the next best", min=0, soft_max=5)
    method: plain(EnumProperty, "Method", "How the match is found", items=_METHODS)
    weights: plain(
        StringProperty,
        "Model",
        "The weight file of a trained model. Leave empty for the built-in one",
        subtype="FILE_PATH",
    )
    image_model: plain(
        StringProperty,
        "Image Model",
        "The name or the folder of a second opinion on unfamiliar shapes. Leave empty for the one in the preferences",
    )
    basis: plain(
        IntVectorProperty,
        "Basis",
        "How many broad (Laplace) and crease-following (elastic) patterns describe each shape. "
        "More are finer and slower. Leave both at 0 for the method's own choice",
        size=2,
        min=0,
        soft_max=300,
    )
    adapt: plain(
        IntProperty, "Adaptation", "Rounds of tuning the model to these two shapes. Needs PyTorch", min=0, soft_max=50
    )
    polish: plain(EnumProperty, "Polish", "Smooth the match, so that textures do not tear", items=_POLISH)
    device: plain(EnumProperty, "Device", "The hardware that does the work", items=_DEVICES)
    up: plain(
        EnumProperty,
        "Up",
        "The direction in the world in which both characters' heads or backs point",
        items=[(axis, axis, f"The characters stand along {axis}") for axis in UP_AXES],
        default="Z",
    )


class HybridFMName(bpy.types.PropertyGroup):
    """One entry in a list of chosen names."""


def _transfer_properties(option: Field[Any]) -> dict[str, Any]:
    about = option.metadata
    text = about["label"], about["tip"]
    if about.get("names"):
        items = [(choice, *_CHOICES[choice]) for choice in (*about["choices"], "CHOSEN")]
        return {
            option.name: plain(EnumProperty, *text, items=items, default=option.default),
            f"{option.name}_chosen": plain(CollectionProperty, *text, type=HybridFMName),
        }
    kinds: dict[type, Any] = {bool: BoolProperty, int: IntProperty, float: FloatProperty, str: StringProperty}
    settings = {key: about[key] for key in ("min", "max", "subtype") if key in about}
    if isinstance(option.default, float) and settings == {"min": 0, "max": 1}:
        settings["subtype"] = "FACTOR"
    return {option.name: plain(kinds[type(option.default)], *text, default=option.default, **settings)}


class TransferOptions:
    __annotations__ = {name: made for option in fields(Options) for name, made in _transfer_properties(option).items()}


class MaskOptions:
    """Those that hold for every kind, and for Wrap."""

    __annotations__ = {
        option.name: TransferOptions.__annotations__[option.name]
        for option in fields(Options)
        if option.metadata["kind"] is None
    }


def match_options(holder: Any) -> dict[str, Any]:
    """Arguments for `api.match`, from the panel's settings or an operator. Only those that were set are included."""
    options = {name: getattr(holder, name) for name in MatchOptions.__annotations__ if holder.is_property_set(name)}
    if "basis" in options:
        options["basis"] = list(holder.basis) if any(holder.basis) else None
    if "polish" in options:
        options["polish"] = {"AUTO": None, "ON": True, "OFF": False}[holder.polish]
    return {name: None if value == "" else value for name, value in options.items()}


def transfer_options(holder: Any) -> dict[str, Any]:
    options = {option.name: getattr(holder, option.name) for option in fields(Options)}
    for option in fields(Options):
        if option.metadata.get("names") and options[option.name] == "CHOSEN":
            options[option.name] = [entry.name for entry in getattr(holder, f"{option.name}_chosen")]
    return options


def _is_mesh(_: Any, obj: bpy.types.Object) -> bool:
    return bool(obj.type == "MESH" and obj.name in bpy.context.scene.objects)


class HybridFMPart(bpy.types.PropertyGroup):
    object: PointerProperty(type=bpy.types.Object, name="Object", description="A further mesh of the character")


class HybridFMSettings(MatchOptions, TransferOptions, bpy.types.PropertyGroup):
    source: PointerProperty(
        type=bpy.types.Object,
        name="Source",
        description="The finished mesh that has the UVs, textures, weights or shape keys. A transfer never changes it",
        poll=_is_mesh,
        update=lambda self, _: self.source_parts.clear(),
    )
    target: PointerProperty(
        type=bpy.types.Object,
        name="Target",
        description="The mesh that is to receive them",
        poll=_is_mesh,
        update=lambda self, _: self.target_parts.clear(),
    )
    source_parts: CollectionProperty(type=HybridFMPart)
    target_parts: CollectionProperty(type=HybridFMPart)
    one_target: plain(
        BoolProperty, "One Character", "The target's meshes are parts of one character, and not a character each"
    )
    as_shape_key: wrap_property()
    bake_detail: detail_property()
    show_face: plain(BoolProperty, "Show Face Points", "Draw the points that were found on both faces", default=True)
    show_landmarks: plain(BoolProperty, "Show Landmarks", "Draw the numbered landmarks in the viewport", default=True)
    # A tick box for each kind, with its own tooltip: Blender's sets of options need Shift to choose several.
    __annotations__ |= {
        f"use_{kind.lower()}": plain(BoolProperty, *text, default=kind in _USUAL) for kind, text in KINDS.items()
    }

    @property
    def data(self) -> set[str]:
        return {kind for kind in KINDS if getattr(self, f"use_{kind.lower()}")}


CLASSES = (HybridFMName, HybridFMPart, HybridFMSettings)
