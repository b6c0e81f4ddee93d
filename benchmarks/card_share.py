"""The share of a default match's processor time that is spent in steps which a graphics card takes over.

    OMP_NUM_THREADS=1 python benchmarks/card_share.py SOURCE TARGET [--up Y] [--image-model NAME]

It needs no card: the steps are timed as the CPU runs them.
"""

import argparse
import cProfile
import pstats
from pathlib import Path

import hfm_core
from hfm_core.io import cache

# By function and file. None calls another, but for `nearest`, whose calls from the first search are left out.
STEPS = {
    "the network": [("forward", "diffusion_net.py")],
    "the image model": [("_encoded", "dinov2.py")],
    "neighbour searches": [("nearest_both_ways", "icp.py"), ("nearest", "neighbours.py"), ("_nearest", "closest.py")],
    "rotations": [("nearest_rotations", "rigid.py")],
    "functional maps": [("solve_map", "solve.py"), ("from_pairs", "convert.py"), ("embeddings", "convert.py")],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("meshes", nargs=2, type=Path)
    parser.add_argument("--up", default="Y")
    parser.add_argument("--image-model")
    args = parser.parse_args()
    meshes, options = list(map(hfm_core.read_mesh, args.meshes)), {"up": args.up, "image_model": args.image_model}
    hfm_core.match(*meshes, device="cpu", **options)  # for the imports
    cache.clear()
    with cProfile.Profile() as profile:
        hfm_core.match(*meshes, device="cpu", **options)
    stats = pstats.Stats(profile)
    callers = {(name, Path(file).name): row[4] for (file, _, name), row in stats.stats.items()}
    shares = {
        label: sum(
            times[3] / stats.total_tt
            for step in steps
            for caller, times in callers.get(step, {}).items()
            if caller[2] != "nearest_both_ways"
        )
        for label, steps in STEPS.items()
    }
    for label, share in (shares | {"in all": sum(shares.values())}).items():
        print(f"{label:20} {share:.0%}")


if __name__ == "__main__":
    main()
