"""Writing the scene to a file, which is read back and compared with it before anything is replaced."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import chdir
from pathlib import Path

import bpy

from hfm_core import InputError
from hfm_core.io.storage import atomic_write, check_spared

from ..scene import files
from ..scene.timing import NAME
from ..transfer.rig.clips import ORIGINAL, own_name
from .exporting import export, missing_images, prepared
from .inventory import Inventory, inventory, is_cut_short, losses

_BLOCK = 2**16  # bytes: more than a disk may have left in a file's last block


def save_file(path: Path, wanted: Sequence[bpy.types.Object] = ()) -> list[str]:
    """Write the scene, which is then gone; and the `wanted` meshes even if they are hidden. Returns sentences on what
    the file lacks. No file is replaced until all are whole, and none that the scene was read from."""
    files.check_output_format(path)
    whole_path, suffix = (
        path.absolute(),
        path.suffix.lower(),
    )  # the USDZ exporter moves the process to the folder in $PWD
    notes = missing_images()
    if suffix == ".blend":
        bpy.context.preferences.filepaths.save_version = 0
        with files.quietly("write", path):  # Blender itself writes to one side and renames
            bpy.ops.wm.save_as_mainfile(filepath=str(path.resolve()), copy=True, check_existing=False)
        return notes
    with tempfile.TemporaryDirectory() as name, chdir(os.curdir):
        folder, inputs, render = Path(name).resolve(), list(files.inputs), bpy.context.scene.render
        main, fps = folder / (path.stem + suffix), render.fps / render.fps_base
        try:
            with files.quietly("write", path):
                meshes, more = prepared(suffix, list(wanted))
                held = inventory(meshes)
                export(main)
        finally:
            _check_room(folder, path)
        notes += more + losses(held, _read_back(main, held, path), suffix, fps)
        main = main.rename(folder / path.name)
        made = sorted(filter(Path.is_file, folder.rglob("*")), key=lambda each: each == main)
        places = {each: whole_path.parent / each.relative_to(folder) for each in made}
        check_spared(places.values(), inputs)
        for each, final in places.items():
            final.parent.mkdir(exist_ok=True)
            with each.open("rb") as content, atomic_write(final) as file:
                shutil.copyfileobj(content, file)
    return notes


def check_holds_a_rig(path: Path) -> None:
    files.check_output_format(path)
    if path.suffix.lower() in (".obj", ".ply"):
        raise InputError(f"{path.suffix} cannot hold a rig. Write a .glb, .fbx or .blend.")


def tidy_clips(theirs: set[int], keep_spare: bool) -> None:
    """Those of the actions with these `session_uid`s that nothing plays go, since they were the source's.

    The copies, and all that came from a file, then take their own names.
    """
    copied = {own_name(action) for action in bpy.data.actions if action.session_uid not in theirs}
    idle = [each for each in bpy.data.actions if each.session_uid in theirs and each.users <= each.use_fake_user]
    bpy.data.batch_remove([action for action in idle if not keep_spare or own_name(action) in copied])
    for action in [action for action in bpy.data.actions if not action.library]:
        action.name = own_name(action)
        for name in (NAME, ORIGINAL):
            action.pop(name, None)


def _read_back(written: Path, held: Inventory, path: Path) -> Inventory:
    """A format that states no counts, such as OBJ, shows a cut only by what is missing."""
    try:
        found = inventory([obj for obj in files.open_file(written) if obj.type == "MESH"])
    except InputError:
        found = held._replace(triangles=0)
    if is_cut_short(held, found):
        raise InputError(f"Cannot write {path}: the new file does not read back whole. Try another format.")
    return found


def _check_room(folder: Path, path: Path) -> None:
    """Blender's exporters go on when a write fails. If one did, the largest file can grow no further."""
    sizes = {each: each.stat().st_size for each in folder.rglob("*") if each.is_file()}
    largest = max(sizes, key=sizes.__getitem__, default=folder / "room")
    try:
        with largest.open("ab", buffering=0) as file:
            file.write(bytes(_BLOCK))
            file.write(bytes(1))
            file.truncate(sizes.get(largest, 0))
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: the temporary folder {folder.parent} is full ({error.strerror}). Free some space "
            "there, or name another folder in TMPDIR."
        ) from None
