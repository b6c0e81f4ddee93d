"""The add-on's child process, which keeps compiled libraries out of Blender and can be ended at any moment.

It answers each request (task, arguments) on its standard input with ("started", None), any number of
("progress", (fraction, stage)), and one of ("done", result), ("refused", message), ("memory", None) or
("failed", traceback).
"""

import os
import signal
import threading
import traceback
from importlib import import_module
from inspect import signature
from queue import SimpleQueue
from typing import IO, Any

import numpy as np

import hfm_core

from ..errors import InputError
from ..geometry.mesh import Mesh
from ..io.exchange import place_map
from ..progress import Progress
from . import wire

TASKS = {
    "match": ".worker.serve:match",
    "basis": ".worker.serve:basis",
    "place_map": ".worker.serve:placed_map",
    "download": ".network.published:download",
    "image_model": ".vision.model_files:download",
    "check": ".worker.check:check",
    "points_on_source": ".transfer.interpolation:points_on_source",
    "corner_values": ".transfer.uv.corners:corner_values",
    "source_polygons": ".transfer.uv.corners:source_polygons",
    "seam_cuts": ".transfer.uv.cuts:seam_cuts",
    "layout_tiles": ".transfer.texture.raster:layout_tiles",
    "bake": ".transfer.texture.bake:bake",
    "weights": ".transfer.weights.move:transfer_weights",
    "pose_check": ".transfer.weights.pose_check:pose_check",
    "limb_cuts": ".transfer.weights.fused:limb_cuts",
    "rebound": ".transfer.weights.rebind:rebound",
    "shape_keys": ".transfer.keys.move:move_keys",
    "place_bones": ".transfer.rig.fit:place_bones",
    "edited_rig": ".transfer.rig.fit:edited_rig",
    "read_rig": ".transfer.rig.reading:read_rig",
    "pair_rigs": ".transfer.rig.pairing:pair_rigs",
    "find_tail": ".transfer.rig.tail:find_tail",
    "family": ".auto.recognition:family_of",
    "refit": ".transfer.refit.fit:refit",
    "refit_strands": ".transfer.refit.strands:refit_strands",
    "lacking_skin": ".transfer.refit.bodies:lacking_skin",
    "covered_skin": ".transfer.refit.cover:covered_skin",
    "onto_detail": ".transfer.wrap.finishing:onto_detail",
    "wrap_frames": ".transfer.wrap.finishing:wrap_frames",
    "wrap": ".transfer.wrap.fit:wrap",
}


def match(source: Mesh, target: Mesh, options: dict[str, Any], progress: Progress) -> tuple[Any, ...]:
    found = hfm_core.match(source, target, progress=progress, **options)
    return found.face, found.barycentric, found.confidence, list(found.warnings), found._marked


def placed_map(path: str, **arguments: Any) -> tuple[Any, ...]:
    found = place_map(path, **arguments)
    return found.face, found.barycentric, found.confidence, list(found.warnings)


def basis(mesh: Mesh, **options: Any) -> np.ndarray:
    return np.asarray(hfm_core.hybrid_basis(mesh, **options).functions)


def main() -> None:
    # The pipes move to private descriptors: a library that prints must not garble a reply, and on Windows a library
    # that inspects the standard input while it loads would wait for the listening thread for ever.
    requests, replies = os.fdopen(os.dup(0), "rb", buffering=0), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C in a terminal is for Blender to act on
    waiting: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, waiting), daemon=True).start()
    while True:
        _answer(replies, *waiting.get())


def _listen(requests: IO[bytes], waiting: SimpleQueue[Any]) -> None:
    """The pipe closes however Blender ends, and this process then ends too, even in the middle of a task."""
    try:
        while True:
            waiting.put(wire.receive(requests))
    except MemoryError:
        traceback.print_exc()
    finally:
        os._exit(0)


def _answer(replies: IO[bytes], task: str, arguments: dict[str, Any]) -> None:
    sending = threading.Lock()  # a task may report from several threads

    def send(kind: str, content: Any) -> None:
        with sending:
            wire.send(replies, (kind, content))

    send("started", None)
    try:
        module, name = TASKS[task].split(":")
        function = getattr(import_module(module, "hfm_core"), name)
        if "progress" in signature(function).parameters:
            arguments["progress"] = lambda fraction, stage: send("progress", (float(fraction), str(stage)))
        send("done", function(**arguments))
    except InputError as error:
        send("refused", str(error))
    except MemoryError:
        send("memory", None)
    except Exception:
        send("failed", traceback.format_exc())
