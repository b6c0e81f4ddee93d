"""Whole scenes from files, for the command line."""

import errno
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import bpy

from hfm_core import InputError
from hfm_core.io.mesh_files import OUTPUT_SUFFIXES, mesh_suffix
from hfm_core.io.storage import open_input

from . import timing
from .importers import files_behind, import_file

Shown = dict[bpy.types.Object, bool]  # the objects of a file, and whether each is visible there
_ASIDE = "hfm_aside"  # what names give way to, while another file comes in

_names: dict[bpy.types.Object, str] = {}  # of the objects that came in, as their own files have them
inputs: set[str] = set()  # since the scene was last replaced: the files that came into it, and those that they draw on


def check_format(path: Path) -> None:
    mesh_suffix(path)


def check_output_format(path: Path) -> None:
    if path.suffix.lower() not in OUTPUT_SUFFIXES:
        raise InputError(
            f"{path} is not a kind of file that holds the result. Use one of {', '.join(OUTPUT_SUFFIXES)}."
        )


def open_file(path: Path) -> Shown:
    """Replace the scene by a file's. Scripts in it are not run."""
    inputs.clear()
    _names.clear()
    if path.suffix.lower() != ".blend":
        with quietly("read", path):
            bpy.ops.wm.read_homefile(use_empty=True)
        return add_file(path)
    with open_input(path, "file"), quietly("read", path):
        bpy.ops.wm.open_mainfile(filepath=str(path.resolve()), load_ui=False, use_scripts=False)
    inputs.update(map(os.path.abspath, linked_files(path)))
    return {obj: obj.visible_get() for obj in bpy.context.scene.objects}


def is_open(path: Path, opened: Path) -> bool:
    """Whether `path` is the .blend that was opened, whose objects need no second copy."""
    return path.suffix.lower() == ".blend" and path.exists() and path.samefile(opened)


def add_file(path: Path) -> Shown:
    """Add a file's objects to the scene. Its clips keep their speed, and are known by the names that they had there."""
    before, clips, render = set(bpy.data.objects), set(bpy.data.actions), bpy.context.scene.render
    rate = render.fps, render.fps_base
    with open_input(path, "file"), _names_aside([*before, *clips]), quietly("read", path):
        shown, theirs = _append(str(path.resolve())) if path.suffix.lower() == ".blend" else ({}, None)
        if path.suffix.lower() != ".blend":
            import_file(path)
        _names.update({obj: obj.name for obj in bpy.data.objects if obj not in before})
        new = [action for action in bpy.data.actions if action not in clips and not action.library]
        timing.name_clips(new, path.suffix.lower() == ".fbx")
    timing.keep_speed(new, theirs or (render.fps, render.fps_base), rate if clips else None, path)
    inputs.update(filter(os.path.exists, map(os.path.abspath, linked_files(path))))
    bpy.context.view_layer.update()
    return shown or {obj: obj.visible_get() for obj in bpy.data.objects if obj not in before}


@contextmanager
def _names_aside(blocks: list[bpy.types.ID]) -> Iterator[None]:
    """Blender numbers a name that is taken, and then "Cube.001" could be either file's."""
    names = {block: block.name for block in blocks if not block.library}
    for number, block in enumerate(names):
        block.name = f"{_ASIDE}{number}"
    try:
        yield
    finally:
        for block, name in names.items():
            block.rename(name, mode="ALWAYS")


def linked_files(path: Path) -> list[str]:
    """The paths of the textures, libraries and other files that the opened file draws on."""
    with quietly("read", path):
        linked = [] if path.suffix.lower() != ".blend" else [library.filepath for library in bpy.data.libraries]
        images = [image for image in bpy.data.images if image.source == "FILE" and not image.packed_file]
        paths = [*map(bpy.path.abspath, linked), *(bpy.path.abspath(i.filepath, library=i.library) for i in images)]
        return sorted({*paths, *files_behind(path)})


def pack_everything() -> None:
    """Put the scene's textures and libraries into it. A missing one stays missing, and stops no other."""
    with quietly("pack", "the scene"):
        for pack in (bpy.ops.file.pack_all, bpy.ops.file.pack_libraries):
            with suppress(RuntimeError):
                pack()


def character(objects: Shown, names: Sequence[str] | None, path: Path) -> list[bpy.types.Object]:
    """The named meshes of a file, or all its visible ones."""
    meshes = [obj for obj in objects if obj.type == "MESH" and obj.data.polygons]
    if not meshes:
        raise InputError(f"{path} holds no mesh with faces. Check that it is the right file, and whole.")
    if not names:
        return [obj for obj in meshes if objects[obj]] or meshes
    by_name = {_names.get(obj, obj.name): obj for obj in meshes}
    for name in names:
        if name not in by_name:
            raise InputError(f'{path} has no mesh "{name}". Choose from {", ".join(by_name)}.')
    return [by_name[name] for name in names]


def discard(objects: Sequence[bpy.types.Object]) -> None:
    """Take objects out of the scene. What the rest still uses of them, such as a bone's widget, stays in the file."""
    for obj in objects:
        obj.use_fake_user = False
        for collection in obj.users_collection:
            collection.objects.unlink(obj)
    with quietly("tidy", "the scene"):
        bpy.data.orphans_purge(do_recursive=True)


def _append(name: str) -> tuple[Shown, timing.Rate | None]:
    with bpy.data.libraries.load(name) as (there, here):
        here.scenes = there.scenes
        here.objects = [] if there.scenes else there.objects
        here.actions = there.actions  # a clip that is not playing belongs to no object
    for action in here.actions:
        action.use_fake_user |= not action.users
    shown, rates = dict.fromkeys(here.objects, True), [(each.render.fps, each.render.fps_base) for each in here.scenes]
    for scene in here.scenes:
        scene.view_layers[0].update()
        shown |= {obj: obj.visible_get(view_layer=scene.view_layers[0]) for obj in scene.objects}
    for obj in shown:
        bpy.context.scene.collection.objects.link(obj)
    collections = [each for scene in here.scenes for each in scene.collection.children_recursive if not each.library]
    bpy.data.batch_remove({*here.scenes, *collections})
    return shown, next(iter(rates), None)


@contextmanager
def quietly(verb: str, path: Path | str) -> Iterator[None]:
    """Hide what importers and exporters print, and say their failure in one line."""
    streams = sys.stdout, sys.stderr
    kept = os.dup(1), os.dup(2)
    with open(os.devnull, "w") as sink:
        try:
            for descriptor, stream in enumerate(streams, 1):
                stream.flush()
                os.dup2(sink.fileno(), descriptor)
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
                yield
        except (RuntimeError, OSError) as error:
            lines = [line for line in str(error).splitlines() if line.strip() and not line.startswith("Location:")]
            cause = "".join(lines[-1:]).removeprefix("Error: ").rstrip(".")
            cure = "Check that it is whole, or export it again" if verb == "read" else "Try another folder or format"
            cure = "The disk is full: free some space" if os.strerror(errno.ENOSPC) in str(error) else cure
            raise InputError(f"Cannot {verb} {path}: {cause}. {cure}.") from None
        finally:
            for descriptor, (stream, original) in enumerate(zip(streams, kept, strict=True), 1):
                stream.flush()
                os.dup2(original, descriptor)
                os.close(original)
