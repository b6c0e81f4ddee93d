"""A default match on each graphics card that torch finds, against the CPU in the same run.

    python benchmarks/cards.py [SOURCE TARGET] [--up Y] [--image-model NAME]

Without meshes it times the small pair of `hfm check`. Without a card it says so, and does nothing.
"""

import argparse
import sys
import time
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1]))

import hfm_core
from hfm_core.io import cache
from hfm_core.network.devices import gpus
from hfm_core.worker.check import check


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("meshes", nargs="*", type=Path)
    parser.add_argument("--up", default="Y")
    parser.add_argument("--image-model")
    args = parser.parse_args()
    if not gpus():
        return print("No graphics card was found, so there is nothing to compare.")
    if not args.meshes:
        return print(check().text)
    source, target = map(hfm_core.read_mesh, args.meshes)

    def seconds(device: str) -> float:
        with cache.empty():
            began = time.perf_counter()
            hfm_core.match(source, target, up=args.up, device=device, image_model=args.image_model)
            return time.perf_counter() - began

    times = {device: median([seconds(device) for _ in range(4)][1:]) for device in ("cpu", *gpus())}
    for device, own in times.items():
        print(f"{device}: {own:.2f} s, {own / times['cpu']:.2f} x the CPU's time")


if __name__ == "__main__":
    main()
