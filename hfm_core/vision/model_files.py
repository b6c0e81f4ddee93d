"""Where an image model's files are: in a folder of the user's, or fetched by name. It is never bundled.

Imports no compiled package but NumPy, so that Blender's own process can use it.
"""

import os
import re
from pathlib import Path

from ..errors import InputError
from ..io.download import Checksum, fetch
from ..io.storage import FilePath
from ..progress import Progress, silent

DEFAULT = "facebook/dinov2-small"
ABOUT = f"{DEFAULT} (88 MB, Apache-2.0, from Hugging Face)"
CONFIG, TENSORS = "config.json", "model.safetensors"

_NAME = re.compile(r"[A-Za-z0-9][\w.-]{0,95}/[A-Za-z0-9][\w.-]{0,95}", re.ASCII)
_COMMITS = {DEFAULT: "ed25f3a31f01632728cabb09d1542f84ab7b0056"}
_CHECKSUMS = {
    (DEFAULT, CONFIG): Checksum(547, "1809f83e3bdb1609a501a610ad4a742f4fd8ae44d72ca4aa0df52d1f2ac8628d"),
    (DEFAULT, TENSORS): Checksum(88249960, "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"),
}


def is_name(model: FilePath) -> bool:
    """Whether it is a name on Hugging Face, and not a folder."""
    return isinstance(model, str) and bool(_NAME.fullmatch(model)) and not os.path.exists(model)


def is_complete(folder: Path) -> bool:
    return all(os.path.isfile(folder / name) for name in (CONFIG, TENSORS))


def home_of(name: str, models: FilePath | None = None) -> Path:
    """The folder that a named model is kept in: under `models`, else under HFM_MODELS, else in the user's cache."""
    cache = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(models or os.environ.get("HFM_MODELS") or Path(cache, "hybridfm"), name.replace("/", "--"))


def located(model: object, progress: Progress = silent) -> Path:
    """The folder of a model that is given by its folder or its name. A name is fetched the first time."""
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"The image model is a {type(model).__name__}. Give a name such as {DEFAULT}, or a folder.")
    if is_name(model):
        home = home_of(str(model))
        return home if is_complete(home) else download(str(model), progress=progress)
    if not os.fspath(model) or not is_complete(Path(model)):
        raise InputError(
            f"The image model {os.fspath(model)!r} is no folder that holds {CONFIG} and {TENSORS}. Give such a folder, "
            f"or a name such as {DEFAULT}."
        )
    return Path(model)


def download(name: str, models: FilePath | None = None, progress: Progress = silent) -> Path:
    """Fetch whatever is missing or damaged of a named model, all of one commit.

    HF_ENDPOINT, HF_TOKEN and HF_HUB_OFFLINE mean what they do to other clients.
    """
    home, hub = home_of(name, models), os.environ.get("HF_ENDPOINT") or "https://huggingface.co"
    if os.environ.get("HF_HUB_OFFLINE", "").upper() in ("1", "ON", "YES", "TRUE"):
        if is_complete(home):
            return home
        raise InputError(
            f"HF_HUB_OFFLINE is set, so {name} cannot be downloaded. Unset it, or put the model in {home}."
        )
    revision, token = _COMMITS.get(name, "main"), os.environ.get("HF_TOKEN", "").strip()
    for file in (CONFIG, TENSORS):
        url, report = f"{hub.rstrip('/')}/{name}/resolve/{revision}/{file}", progress if file == TENSORS else silent
        commit = fetch(url, home / file, f"the image model {name}", _CHECKSUMS.get((name, file)), report, token)
        revision = commit if re.fullmatch("[0-9a-f]{40}", commit) else revision
    return home
