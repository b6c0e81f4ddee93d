"""Whole scenes from and to files, for the command line."""

import io
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path

import bpy

from hfm_core import InputError
from hfm_core.io.mesh_files import OUTPUT_SUFFIXES, USD_SUFFIXES, mesh_suffix
from hfm_core.io.storage import atomic_write, check_spared, open_input

from .importers import files_behind, import_file

Shown = dict[bpy.types.Object, bool]  # the objects of a file, and whether each is visible there
_BLOCK = 2**16  # bytes: more than a disk may have left in a file's last block
NOT_HELD = {
    ".obj": ("ATTRIBUTES", "WEIGHTS", "ARMATURE", "SHAPE_KEYS"),
    ".ply": ("TEXTURES", "MATERIALS", "WEIGHTS", "ARMATURE", "SHAPE_KEYS"),
}


_read: set[str] = set()  # since the scene was last replaced: the files that came into it, and those that they draw on


def check_format(path: Path) -> None:
    mesh_suffix(path)


def check_output_format(path: Path) -> None:
    if path.suffix.lower() not in OUTPUT_SUFFIXES:
        raise InputError(
            f"{path} is not a kind of file that holds the result. Use one of {', '.join(OUTPUT_SUFFIXES)}."
        )


def open_file(path: Path) -> Shown:
    """Replace the scene by a file's. Scripts in it are not run."""
    _read.clear()
    if path.suffix.lower() != ".blend":
        with _quietly("read", path):
            bpy.ops.wm.read_homefile(use_empty=True)
        return add_file(path)
    with open_input(path, "file"), _quietly("read", path):
        bpy.ops.wm.open_mainfile(filepath=str(path.resolve()), load_ui=False, use_scripts=False)
    _read.update(map(os.path.abspath, linked_files(path)))
    return {obj: obj.visible_get() for obj in bpy.context.scene.objects}


def is_open(path: Path, opened: Path) -> bool:
    """Whether `path` is the .blend that was opened, whose objects need no second copy."""
    return path.suffix.lower() == ".blend" and path.exists() and path.samefile(opened)


def add_file(path: Path) -> Shown:
    """Add a file's objects to the scene."""
    before = set(bpy.data.objects)
    with open_input(path, "file"), _quietly("read", path):
        shown = _append(str(path.resolve())) if path.suffix.lower() == ".blend" else {}
        if path.suffix.lower() != ".blend":
            import_file(path)
    _read.update(filter(os.path.exists, map(os.path.abspath, linked_files(path))))
    bpy.context.view_layer.update()
    return shown or {obj: obj.visible_get() for obj in bpy.data.objects if obj not in before}


def linked_files(path: Path) -> list[str]:
    """The paths of the textures, libraries and other files that the opened file draws on."""
    with _quietly("read", path):
        linked = [] if path.suffix.lower() != ".blend" else [library.filepath for library in bpy.data.libraries]
        images = [image for image in bpy.data.images if image.source == "FILE" and not image.packed_file]
        paths = [*map(bpy.path.abspath, linked), *(bpy.path.abspath(i.filepath, library=i.library) for i in images)]
        return sorted({*paths, *files_behind(path)})


def pack_everything() -> None:
    """Put the scene's textures and libraries into it. A missing one stays missing, and stops no other."""
    with _quietly("pack", "the scene"):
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
    # Blender numbers a name that the other file has too.
    by_name = {re.sub(r"\.\d{3}$", "", obj.name): obj for obj in reversed(meshes)} | {obj.name: obj for obj in meshes}
    for name in names:
        if name not in by_name:
            raise InputError(f'{path} has no mesh "{name}". Choose from {", ".join(obj.name for obj in meshes)}.')
    return [by_name[name] for name in names]


def discard(objects: Sequence[bpy.types.Object]) -> None:
    """Take objects out of the scene. What the rest still uses of them, such as a bone's widget, stays in the file."""
    for obj in objects:
        obj.use_fake_user = False
        for collection in obj.users_collection:
            collection.objects.unlink(obj)
    with _quietly("tidy", "the scene"):
        bpy.data.orphans_purge(do_recursive=True)


def save_file(path: Path) -> None:
    """Write the scene, which is then gone. No file is replaced until all are whole, and none that it was read from."""
    check_output_format(path)
    whole_path = path.absolute()  # the USDZ exporter moves the process to the folder in $PWD
    if path.suffix.lower() == ".blend":
        bpy.context.preferences.filepaths.save_version = 0
        with _quietly("write", path):  # Blender itself writes to one side and renames
            bpy.ops.wm.save_as_mainfile(filepath=str(path.resolve()), copy=True, check_existing=False)
        return
    with tempfile.TemporaryDirectory() as name, chdir(os.curdir):
        folder = Path(name).resolve()
        main = folder / (path.stem + path.suffix.lower())
        inputs = list(_read)
        try:
            with _quietly("write", path):
                _export(main)
        finally:
            _check_room(folder, path)
        _check_whole(main, path)
        main = main.rename(folder / path.name)
        made = sorted(filter(Path.is_file, folder.rglob("*")), key=lambda each: each == main)
        places = {each: whole_path.parent / each.relative_to(folder) for each in made}
        check_spared(places.values(), inputs)
        for each, final in places.items():
            final.parent.mkdir(exist_ok=True)
            with each.open("rb") as content, atomic_write(final) as file:
                shutil.copyfileobj(content, file)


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


def _check_whole(written: Path, path: Path) -> None:
    """Read the file back. A format that states no counts, such as OBJ, shows a cut only by what is missing."""
    try:
        faces = sum(len(obj.data.polygons) for obj in open_file(written) if obj.type == "MESH")
    except InputError:
        faces = 0
    if not faces:
        raise InputError(f"Cannot write {path}: the new file does not read back whole. Try another format.")


def _append(name: str) -> Shown:
    with bpy.data.libraries.load(name) as (there, here):
        here.scenes = there.scenes
        here.objects = [] if there.scenes else there.objects
        here.actions = there.actions  # a clip that is not playing belongs to no object
    shown = dict.fromkeys(here.objects, True)
    for scene in here.scenes:
        scene.view_layers[0].update()
        shown |= {obj: obj.visible_get(view_layer=scene.view_layers[0]) for obj in scene.objects}
    for obj in shown:
        bpy.context.scene.collection.objects.link(obj)
    collections = [each for scene in here.scenes for each in scene.collection.children_recursive if not each.library]
    bpy.data.batch_remove({*here.scenes, *collections})
    return shown


def _export(path: Path) -> None:
    textures = f"{path.stem}_textures"
    if path.suffix == ".obj":
        _unpack_images(path.parent / textures)
        bpy.ops.wm.obj_export(filepath=str(path), path_mode="RELATIVE", export_colors=True)
        return
    if path.suffix == ".ply":
        bpy.ops.wm.ply_export(filepath=str(path))
        return
    if path.suffix in USD_SUFFIXES:
        _unpack_images(path.parent / textures)
        mode = "NEW" if path.suffix == ".usdz" else "KEEP"  # the archive takes copies
        bpy.ops.wm.usd_export(filepath=str(path), export_textures_mode=mode, convert_world_material=False)
        if path.suffix == ".usdz":
            shutil.rmtree(path.parent / textures, ignore_errors=True)
        return
    # Applying modifiers would drop the shape keys.
    apply = not any(obj.type == "MESH" and obj.data.shape_keys for obj in bpy.context.scene.objects)
    if path.suffix == ".fbx":
        _unpack_images(path.parent / textures)
        settings = {"path_mode": "COPY", "embed_textures": True, "add_leaf_bones": False, "use_mesh_modifiers": apply}
        bpy.ops.export_scene.fbx(filepath=str(path), **settings)
        shutil.rmtree(path.parent / textures, ignore_errors=True)
    else:
        kind = "GLB" if path.suffix == ".glb" else "GLTF_SEPARATE"
        settings = {"export_texture_dir": textures, "export_apply": apply}
        bpy.ops.export_scene.gltf(filepath=str(path), export_format=kind, export_attributes=True, **settings)


def _unpack_images(folder: Path) -> None:
    """The OBJ, FBX and USD exporters know images only as files."""
    for number, image in enumerate(each for each in bpy.data.images if each.source in ("FILE", "GENERATED")):
        if not all(image.size):
            continue
        if not image.packed_file:
            image.pack()
        if image.packed_file:
            folder.mkdir(exist_ok=True)
            path = (
                folder / f"{number}_{bpy.path.clean_name(image.name)}.{image.file_format.lower().removeprefix('open_')}"
            )
            path.write_bytes(image.packed_file.data)
            image.filepath_raw = str(path)
            image.unpack(method="REMOVE")


@contextmanager
def _quietly(verb: str, path: Path | str) -> Iterator[None]:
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
            raise InputError(f"Cannot {verb} {path}: {cause}. {cure}.") from None
        finally:
            for descriptor, (stream, original) in enumerate(zip(streams, kept, strict=True), 1):
                stream.flush()
                os.dup2(original, descriptor)
                os.close(original)
