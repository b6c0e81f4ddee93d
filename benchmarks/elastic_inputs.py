"""Do elastic signatures help as inputs? Two short, equal training runs on generated shapes, without and with them.

    python benchmarks/elastic_inputs.py WORK --assets ASSETS

WORK is the folder of `hfm train generated`, whose shapes are reused.
"""

import argparse
from pathlib import Path

import numpy as np

from hfm_core.basis.stored import stored_basis
from hfm_core.network.inputs import POSE_INPUTS
from hfm_core.surface.mesh import Mesh
from hfm_core.training.generated.samples import Sample, Shapes
from hfm_core.training.generated.trainer import Trainer

TIMES = np.geomspace(0.002, 0.2, 4)


class WithSignatures(Shapes):
    """Adds the heat signature's counterpart in the elastic basis."""

    def sample(self, family: str, number: int) -> Sample:
        sample = super().sample(family, number)
        basis = stored_basis(Mesh(sample.vertices.astype(float), sample.faces.astype(np.int64)), (1, 24))
        energy = np.square(basis.functions[sample.chosen, 1:]) @ np.exp(-np.outer(basis.elastic_values, TIMES))
        return sample._replace(heat=np.c_[sample.heat, np.log(energy / energy.mean(axis=0) + 0.01) / 4])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--assets", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=300)
    parser.add_argument("--rounds", type=int, default=6)
    args = parser.parse_args()
    for name, kind, more in (("without", Shapes, 0), ("with", WithSignatures, len(TIMES))):
        trainer = Trainer(kind(args.work, args.assets, 0), ["person", "quadruped"], 0, 3, POSE_INPUTS + more)
        for step in range(args.steps):
            trainer.train(args.rounds, 2 * min((step + 1) / 20, 1 - step / args.steps))
        print(name, trainer.validate(2), flush=True)


if __name__ == "__main__":
    main()
