"""What the core's commands ask of Blender, through `hfm_core.blender`: one job in each run of this program."""

import json
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hfm_core import InputError
from hfm_core.blender import REPLY, REQUEST
from hfm_core.io.storage import write_arrays
from hfm_core.transfer.options import KINDS, Options

from .commands.saving import save_file
from .convert import run_and_exit, transfer_into
from .scene import files, stored
from .scene.character import read_character
from .transfer.run import present_kinds

Reply = dict[str, Any]


def read(path: str, output: str) -> Reply:
    """Write the file's visible meshes at rest as arrays."""
    objects = files.character(files.open_file(Path(path)), None, Path(path))
    (vertices, faces), parts, _ = stored.named_mesh(read_character(objects, "mesh"))
    write_arrays(output, "mesh", 1, {"vertices": vertices, "faces": faces}, compress=False)
    return {"parts": parts, "side_files": files.linked_files(Path(path))}


def inspect(path: str, packed: str | None) -> Reply:
    """The kinds of data that a file has. `packed` gets all of it in one .blend, which can go to another machine."""
    character = read_character(files.character(files.open_file(Path(path)), None, Path(path)), "mesh")
    reply = {"kinds": present_kinds(character, list(KINDS), Options()), "side_files": files.linked_files(Path(path))}
    if packed:
        files.pack_everything()
        save_file(Path(packed))
    return reply


def finish(source: str, target: str, map_file: str, output: str, kinds: list[str] | None, options: Reply) -> Reply:
    """`hfm transfer --map`, to files that can be moved to another folder."""
    opened = files.open_file(Path(target))
    side_files = files.linked_files(Path(target))
    meshes, notes = transfer_into(opened, Path(source), Path(target), Path(output), kinds, options, Path(map_file))
    if output.endswith(".blend"):
        files.pack_everything()
    notes += save_file(Path(output), meshes)
    return {"notes": notes, "side_files": side_files}


JOBS: dict[str, Callable[..., Reply]] = {"read": read, "inspect": inspect, "finish": finish}


def main(folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the parent, whose end ends this process
    # A private descriptor: on Windows a library that inspects the standard input would wait for the thread for ever.
    parent = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_parent, args=(parent, folder), daemon=True).start()
    request = json.loads((folder / REQUEST).read_text())
    try:
        reply = JOBS[request["job"]](**request["arguments"])
    except InputError as error:
        reply = {"refused": str(error)}
    (folder / REPLY).write_text(json.dumps(reply))


def _end_with_parent(pipe: int, folder: Path) -> None:
    """A parent that was killed cannot remove the folder that it made for this job."""
    os.read(pipe, 1)
    if folder.name.startswith("hfm-") and (folder / REQUEST).is_file():
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    run_and_exit(lambda: main(Path(sys.argv[1])))
