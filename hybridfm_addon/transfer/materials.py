"""Material slots, and which face has which."""

from typing import Any

import bpy
import numpy as np

from hfm_core.transfer.options import Options

from ..plans import Plan, computed
from ..scene.arrays import read, write
from ..scene.character import Character, Part
from ..scene.drivers import counterparts, retarget_drivers
from ..scene.skin import rigs_of
from .nodes import colour_attributes, trees
from .pair import MADE, Pair, Write

Slots = list[bpy.types.Material | None]

_OFFSETS = "material_offset", "material_offset_rim"  # of the Solidify and Wireframe modifiers


def found(source: Character, options: Options) -> list[bpy.types.Material]:
    return [material for material in slots_of(source)[0] if material]


def plan(pair: Pair) -> Plan[Write]:
    slots, index = slots_of(pair.source)
    index = index[(yield from source_polygons(pair, index))]

    def write(pair: Pair) -> None:
        changed = pair.factor_on("FACE") >= 0.5
        for part in pair.target.own_parts:
            assign(pair, part, slots, index[part.polygons], changed[part.polygons])

    return write


def uncoloured(pair: Pair) -> list[str]:
    """A sentence for each object whose new materials read a colour attribute that it lacks."""
    notes = []
    for obj in pair.target.objects:
        present = {*obj.data.color_attributes.keys(), *([""] if obj.data.color_attributes else [])}
        if any(colour_attributes(slot.material) - present for slot in obj.material_slots):
            notes.append(f'The materials of "{obj.name}" read vertex colours that it lacks. Transfer Colors too.')
    return notes


def source_polygons(pair: Pair, labels: np.ndarray) -> Plan[np.ndarray]:
    """(p,) the source polygon under each of the target's, going by the label that covers most of it."""
    sides: dict[str, Any] = {"source": pair.source.polygons, "target": pair.target.polygons}
    return (yield from computed("source_polygons", mapping=pair.mapping, **sides, labels=labels))


def slots_of(character: Character) -> tuple[Slots, np.ndarray]:
    """One list of slots for all the objects, and the (p,) slot of each polygon."""
    slots: Slots = []
    places = {
        obj: _merged(slots, [slot.material for slot in obj.material_slots] or [None]) for obj in character.objects
    }
    return slots, character.gather(lambda part: places[part.object].take(_indices(part.object), mode="clip"))


def assign(pair: Pair, part: Part, slots: Slots, index: np.ndarray, changed: np.ndarray) -> None:
    """Give the changed polygons of an object their slots. The object's old slots stay only if others need them."""
    obj = part.object
    if not changed.any():
        return
    pair.replaced += [slot.material for slot in obj.material_slots if slot.material]
    final: Slots = [] if changed.all() else [slot.material for slot in obj.material_slots] or [None]
    old = _indices(obj).clip(0, max(len(final) - 1, 0))
    for slot in range(len(final) - 1, -1, -1):
        if _is_spent(final[slot], old == slot, changed):
            del final[slot]
            old -= old > slot
    index = np.where(changed, _merged(final, slots)[index], old)
    final, index = _with_outlines(obj, final, index)
    obj.data.materials.clear()
    for material in final:
        obj.data.materials.append(material)
    for slot in obj.material_slots:
        slot.link = "DATA"
    write(obj.data.polygons, "material_index", index, np.int32)


def _with_outlines(obj: bpy.types.Object, slots: Slots, index: np.ndarray) -> tuple[Slots, np.ndarray]:
    """The new slots and each polygon's, laid out so that a modifier's Material Offset finds what it found before.

    That is how a toon outline gets its material. The modifier adds its offset to a face's slot, up to the last one.
    """
    offsets = (getattr(modifier, name, 0) for modifier in obj.modifiers for name in _OFFSETS)
    offset, old, before = next(filter(None, offsets), 0), [slot.material for slot in obj.material_slots], _indices(obj)
    shell = (before + offset).clip(0, len(old) - 1)
    if not old or (shell == before.clip(0, len(old) - 1)).all():
        return slots, index
    order, step = -1 if offset < 0 else 1, abs(offset)
    used, laid, place = np.unique(index).tolist()[::order], list[bpy.types.Material | None](), np.zeros(len(slots), int)
    for start in range(0, len(used), step):
        group = used[start : start + step]
        place[group] = len(laid) + np.arange(len(group))
        outlines = [old[np.bincount(shell[index == slot]).argmax()] for slot in group]
        laid += [slots[slot] for slot in group] + (outlines if len(group) == step else outlines[:1])
    return laid[::order], (place if order > 0 else len(laid) - 1 - place)[index]


def _is_spent(material: bpy.types.Material | None, faces: np.ndarray, changed: np.ndarray) -> bool:
    """Whether an earlier bake made the material, and no face keeps it."""
    return material is not None and MADE in material and not (faces & ~changed).any()


def _indices(obj: bpy.types.Object) -> np.ndarray:
    return read(obj.data.polygons, "material_index", np.int32)


def _merged(slots: Slots, more: Slots) -> np.ndarray:
    """Extend `slots` by the materials that it lacked, and return where each of `more` is in it."""
    known, places = list(slots), []
    for material in more:
        places.append(known.index(material) if material in known else len(slots))
        if material not in known:
            slots.append(material)
    return np.array(places)


def point_drivers(pair: Pair) -> None:
    """A material whose drivers read the source's keys or rig gets a copy whose drivers read the target's."""
    for obj in pair.target.objects:
        swaps = counterparts(pair.source.objects, obj, rigs_of(pair.source), next(iter(rigs_of(pair.target)), None))
        for slot in (slot for slot in obj.material_slots if slot.material and _reads(slot.material, swaps)):
            if slot.material not in pair.made:
                name = slot.material.name if MADE in slot.material else f"{slot.material.name} ({obj.name})"
                pair.replaced.append(slot.material)
                slot.material = pair.claim(slot.material.copy(), name)
            retarget_drivers(swaps, [slot.material])
            queue = [slot.material.node_tree] if slot.material.node_tree else []
            for tree in queue:
                retarget_drivers(swaps, [tree])
                for node in (each for each in tree.nodes if _reads(getattr(each, "node_tree", None), swaps)):
                    if node.node_tree not in pair.made:
                        node.node_tree = pair.claim(node.node_tree.copy(), f"{node.node_tree.name} ({obj.name})")
                    queue.append(node.node_tree)


def _reads(block: bpy.types.ID | None, others: dict[bpy.types.ID, bpy.types.ID]) -> bool:
    """Whether any driver of a material or of a node group, or of one within it, reads some data."""
    owners = [block, *trees(getattr(block, "node_tree", block))] if block else []
    drivers = (curve.driver for each in owners if each.animation_data for curve in each.animation_data.drivers)
    return any(target.id in others for driver in drivers for each in driver.variables for target in each.targets)
