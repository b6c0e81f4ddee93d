"""The paper's published checkpoints: what each one is, and fetching it. They are never bundled.

Imports no compiled package but NumPy, so that Blender's own process can list them.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..io.download import Checksum, fetch
from ..io.storage import FilePath
from ..progress import silent

COMMIT = "0500bfaec7cf9cdc574aefe86013a32c1077fc06"
BASE_URL = f"https://raw.githubusercontent.com/xieyizheng/hybridfmaps/{COMMIT}/checkpoints"
LICENCE_NOTE = (
    "These checkpoints are MIT-licensed, but were trained on data that is for research only, and they work well only "
    "on meshes like that data."
)


@dataclass(frozen=True)
class TrainingSet:
    description: str
    up: str = "Y"
    non_isometric: bool = False  # Hybrid ULRSSM takes the features' neighbours as its answer
    smoothness: float = 0.0  # the weight of the Dirichlet energy in adaptation


TRAINING_SETS = {
    "faust": TrainingSet("FAUST, scans of people"),
    "scape": TrainingSet("SCAPE, scans of one person"),
    "faust_scape": TrainingSet("FAUST and SCAPE, scans of people"),
    "dt4d": TrainingSet("DT4D-H, animated humanoids", "Y", True, 5.0),
    "smal": TrainingSet("SMAL, four-legged animals", "-Y", True, 5.0),
    "topkids": TrainingSet("TOPKIDS, a child whose touching parts are fused", "Z", False, 5.0),
}


@dataclass(frozen=True)
class Checkpoint:
    name: str  # its folder and stem in the repository, such as "hybrid_ulrssm/faust"
    size: int  # bytes
    sha256: str

    @property
    def method(self) -> str:
        return self.name.split("/")[0].removeprefix("hybrid_")

    @property
    def training_set(self) -> TrainingSet:
        return TRAINING_SETS[self.name.split("/")[1]]

    @property
    def trained_on(self) -> str:
        return self.training_set.description

    @property
    def file_name(self) -> str:
        return f"{self.name.replace('/', '_')}.pth"


_FILES = {
    "geomfmaps/smal": (1990233, "75e346b1bb872a1cc243e0e25d508572fbec3f3bca3bd35db2481c3065859644"),
    "hybrid_geomfmaps/dt4d": (2054361, "b76022ddeea1ba591ce581778f86bdf4df415ff9bb6bb1e36ca1310977b4aee3"),
    "hybrid_geomfmaps/faust": (2054361, "63e638308145a29136b6a3ee05d821a73da21ddbb7634cc91314f6c45f1235d0"),
    "hybrid_geomfmaps/faust_scape": (2057173, "1b79e99761e1cf61c11ff6fa15150d2c87bc6312b0943797165b70a67d7f854b"),
    "hybrid_geomfmaps/scape": (2054361, "fee489ccf74d83b72bc9b681b7c8346ed47f6bf8c96286786414bf93af54fd44"),
    "hybrid_geomfmaps/smal": (1990361, "386cd3e06087c83985939771b6f4736adb396ecd486a5356399d7f5b4eba820f"),
    "hybrid_ulrssm/dt4d": (2054425, "e609f1c6bbcd08557df79e988456befb48c906c0bf7a53672fdadd92ab3297a3"),
    "hybrid_ulrssm/faust": (2054425, "cba339a1404c6a75c5592bb7c249aaf246f896fc9db069c09af5ee6f4b49a2cf"),
    "hybrid_ulrssm/faust_scape": (2054425, "6783211c02a937656c59365d6a0156ea2d1b947be3fa9fcf9ee69be2856ddfd9"),
    "hybrid_ulrssm/scape": (2054425, "64282d3356e78c86f29e056899e4bd90dc5d96086625cfe6754fa677b26b6627"),
    "hybrid_ulrssm/smal": (1990297, "22f6e638365695158316d03c9e4877a6283c11fb8d4292a529ba1bef06ae1244"),
    "hybrid_ulrssm/topkids": (2054425, "e71f9b37642e3ed4bfec2f7e06e95183bb6a0e3c54bcb44be4ed19fc5fd8ad4b"),
    "ulrssm/smal": (1992429, "e2ebd645c735b48b1469eb5cc936cf02e0f1d9f675e28c189a5724b5c0456037"),
}
CHECKPOINTS = {name: Checkpoint(name, *record) for name, record in _FILES.items()}


def download(
    name: str, folder: FilePath, base_url: str = BASE_URL, progress: Callable[[float, str], None] | None = None
) -> Path:
    """The path of a checkpoint in `folder`, fetched unless it is already there. Only a file that has the pinned
    checksum is ever kept."""
    if name not in CHECKPOINTS:
        raise InputError(f"{name!r} is not a published checkpoint. Use one of {', '.join(CHECKPOINTS)}.")
    checkpoint = CHECKPOINTS[name]
    path = Path(folder) / checkpoint.file_name
    fetch(
        f"{base_url.rstrip('/')}/{name}.pth",
        path,
        name,
        Checksum(checkpoint.size, checkpoint.sha256),
        progress or silent,
    )
    return path


def identify(content: bytes) -> Checkpoint | None:
    """The published checkpoint that has these bytes, whatever its file is called."""
    digest = hashlib.sha256(content).hexdigest()
    return next((checkpoint for checkpoint in CHECKPOINTS.values() if checkpoint.sha256 == digest), None)
