"""Time transfers with the map stored: beside Blender's Data Transfer, and at ten times the size.

    python benchmarks/transfer.py [--only blender vertices texels groups keys cards bake]

Times are processor seconds of Blender and its child together. Memory is the child's peak above its idle size plus the
peak of Blender's Python allocations, and needs Linux.
"""

import argparse
import os
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import bpy
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from addon.builders import armature, image, link, local, material, mesh_object, paint, shape_key, tube
from shapes import hair_cards

from hybridfm_addon import child, refit, transfer

Pair = tuple[bpy.types.Object, bpy.types.Object]


def scene(vertices: int = 10_000, groups: int = 60, keys: int = 0, lean: float = 0) -> Pair:
    """A rigged, textured tube of 10,000 vertices with four bones to a vertex, and another tube with the map stored.

    The vertices of a ring have equal weights, unless the bands `lean`.
    """
    bpy.ops.wm.read_homefile(use_empty=True)
    side = round(vertices**0.5)
    source, target = tube("Source", 100, 99), tube("Target", side + 1, side - 1, turn=0.3, radius=0.51)
    height = local(source) @ [lean, lean / 3, 1] / 2 * (groups - 1)
    for bone in range(groups):
        paint(source, f"bone {bone}", (2 - np.abs(height - bone)) / 4)
    armature(source, {f"bone {bone}": ((0, 0, bone), (0, 0, bone + 1), None) for bone in range(groups)})
    source.modifiers[0].show_viewport = False
    for key in range(keys):
        shape_key(source, f"key {key}", np.sin(key + local(source)) / 50)
    material(source, "Skin", image("Skin", lambda u, v: (u, v, np.sin(99 * u * v) ** 2), 1024))
    link(source, target)
    return source, target


def seconds(work: Callable[[], object]) -> float:
    def used() -> float:
        stats = [Path(f"/proc/{process}/stat").read_text().split()[13:15] for process in child.process_ids()]
        return time.process_time() + sum(int(ticks) for each in stats for ticks in each) / os.sysconf("SC_CLK_TCK")

    start = used()
    work()
    return used() - start


def megabytes(work: Callable[[], object]) -> float:
    def field(name: str) -> int:
        return next(int(line.split()[1]) for line in (folder / "status").read_text().splitlines() if name in line)

    folder = Path(f"/proc/{child.process_ids()[0]}")
    (folder / "clear_refs").write_text("5")  # resets the peak
    idle = field("VmRSS")
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20 + (field("VmHWM") - idle) / 2**10


def warm_up() -> None:
    """A new child that has loaded its libraries, as it has after a match."""
    child.shut_down()
    transfer(*scene(100, 4, 1), {"UV", "WEIGHTS", "SHAPE_KEYS", "TEXTURES"}, resolution=8)


def beside_blender(lean: float = 0) -> None:
    warm_up()
    source, target = scene(100_000, lean=lean)
    ours = seconds(lambda: transfer(source, target, {"UV", "WEIGHTS"}))
    source, target = scene(100_000, lean=lean)

    def data_transfer() -> None:
        with bpy.context.temp_override(object=source, selected_editable_objects=[source, target]):
            for kind in ("VGROUP_WEIGHTS", "UV"):
                mappings = {"vert_mapping": "POLYINTERP_NEAREST", "loop_mapping": "POLYINTERP_NEAREST"}
                bpy.ops.object.data_transfer(
                    data_type=kind, layers_select_src="ALL", layers_select_dst="NAME", **mappings
                )

    theirs = seconds(data_transfer)
    assert len(target.vertex_groups) == len(source.vertex_groups)
    print("No two vertices alike. " * bool(lean), end="")
    print(f"Weights and UVs onto 100,000 vertices: {ours:.2f} s, Data Transfer {theirs:.2f} s, {ours / theirs:.2f} x")


def tenfold(what: str, small: int, job: Callable[[int], Callable[[], object]]) -> None:
    figures = []
    for count in (small, 10 * small):
        warm_up()
        figures.append((megabytes(job(count)), seconds(job(count))))
    (little, short), (much, long) = figures
    print(f"{small:,} to {10 * small:,} {what}: {short:.2f} to {long:.2f} s, {long / short:.1f} x; ", end="")
    print(f"{little:.0f} to {much:.0f} MB, {much / little:.1f} x")


def job(pair: Pair, *data: str, **options: int) -> Callable[[], object]:
    return lambda: transfer(*pair, data, **options)


def hair_job(count: int) -> Callable[[], object]:
    bpy.ops.wm.read_homefile(use_empty=True)
    source, target = tube("Source", 24, 17, radius=0.2), tube("Target", 30, 21, radius=0.3)
    link(source, target)
    hair = mesh_object("Hair", *hair_cards(count))
    return lambda: refit(source, target, hair)


def bake_2k() -> None:
    warm_up()
    print(f"A 2048 x 2048 bake: {seconds(job(scene(), 'TEXTURES', resolution=2048)):.1f} s")


ROWS: dict[str, Callable[[], object]] = {
    "blender": lambda: [beside_blender(lean) for lean in (0, 0.02)],
    "vertices": lambda: tenfold("vertices", 10_000, lambda count: job(scene(count), "UV", "WEIGHTS")),
    "texels": lambda: tenfold("texels", 250_000, lambda count: job(scene(), "TEXTURES", resolution=int(count**0.5))),
    "groups": lambda: tenfold("groups", 20, lambda count: job(scene(groups=count), "WEIGHTS")),
    "keys": lambda: tenfold("shape keys", 20, lambda count: job(scene(keys=count), "SHAPE_KEYS")),
    "cards": lambda: tenfold("hair cards", 500, hair_job),
    "bake": bake_2k,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", nargs="+", choices=ROWS, default=list(ROWS))
    for row in parser.parse_args().only:
        ROWS[row]()
