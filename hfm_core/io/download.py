"""Fetching one file from the web, whole and checked or not at all."""

import hashlib
import http.client
import urllib.request
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..progress import Progress, silent
from .storage import atomic_write

_TIMEOUT = 30  # seconds of silence from the server
_BLOCK = 2**18  # bytes between two reports of progress
_LARGEST = 5 * 2**30  # bytes of a file whose size is not known beforehand


class Checksum(NamedTuple):
    size: int  # bytes
    sha256: str


def fetch(url: str, path: Path, what: str, checksum: Checksum | None, progress: Progress = silent) -> None:
    """Save `url` at `path`, unless that has the checksum already. `what` names the file to the user."""
    if not url.startswith(("https://", "http://")):
        raise InputError(f"{url!r} is not a web address. Give one that starts with https://.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if checksum and _has_checksum(path, checksum):
            return
    except OSError as error:
        raise InputError(f"Cannot use the folder {path.parent}: {error.strerror}. Choose another folder.") from error
    digest, count = hashlib.sha256(), 0
    with atomic_write(path) as file:
        try:
            with urllib.request.urlopen(url, timeout=_TIMEOUT) as response:
                size = checksum.size if checksum else response.length
                while count <= (size or _LARGEST) and (block := response.read(_BLOCK)):
                    file.write(block)
                    digest.update(block)
                    count += len(block)
                    progress(min(count / size, 1) if size else 0, "Downloading")
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise InputError(
                f"Could not download {what}: {error}. Check the connection, or fetch {url} by hand."
            ) from error
        if count != (size or count) or (checksum and digest.hexdigest() != checksum.sha256):
            raise InputError(
                f"The download of {what} does not have the published {'checksum' if checksum else 'size'}, so it was "
                "not kept. Try again, or on another network."
            )


def _has_checksum(path: Path, checksum: Checksum) -> bool:
    if not path.is_file() or path.stat().st_size != checksum.size:
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == checksum.sha256
