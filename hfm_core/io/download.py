"""Fetching one file from the web, whole and checked or not at all."""

import hashlib
import http.client
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..errors import InputError
from ..progress import Progress, silent
from .storage import atomic_write, sweep_partial_files

_TIMEOUT = 30  # seconds of silence from the server
_BLOCK = 2**18  # bytes between two reports of progress
_LARGEST = 5 * 2**30  # bytes of a file whose size is not known beforehand
_PAUSES = 1, 2, 4, 8  # seconds before each further try, unless the server names its own
_LONGEST_PAUSE = 60
_BUSY = 408, 429, 500, 502, 503, 504  # statuses after which a later try may work
_REFUSED = 401, 403, 404  # Hugging Face answers 401 for a name that does not exist, too


class Checksum(NamedTuple):
    size: int  # bytes
    sha256: str


def fetch(
    url: str, path: Path, what: str, checksum: Checksum | None, progress: Progress = silent, token: str = ""
) -> str:
    """Save `url` at `path`, unless that has the checksum already. `what` names the file to the user.

    The `token` goes to that host alone, and not where it redirects. Returns the commit that it names, if any.
    """
    if not url.startswith(("https://", "http://")):
        raise InputError(f"{url!r} is not a web address. Give one that starts with https://.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        sweep_partial_files(path.parent)
        if checksum and _has_checksum(path, checksum):
            return ""
    except OSError as error:
        raise InputError(f"Cannot use the folder {path.parent}: {error.strerror}. Choose another folder.") from error
    with atomic_write(path) as file:
        transfer = _Transfer(url, token, file, checksum and checksum.size, progress)
        for pause in (*_PAUSES, None):
            if not (trouble := transfer.go_on()):
                break
            status, asked = getattr(trouble, "code", 0), getattr(trouble, "headers", {}).get("Retry-After", "")
            if status in _REFUSED:
                raise InputError(
                    f"The server refuses {what} (status {status}): its name is wrong, or it is private or gated. Check "
                    "the name; for a gated model, accept its terms and set HF_TOKEN."
                )
            if pause is None or not (status in _BUSY or (not status and transfer.count)):
                cause = "it was cut off, and was not kept" if transfer.count else trouble
                raise InputError(f"Could not download {what}: {cause}. Check the connection, or fetch {url} by hand.")
            time.sleep(min(int(asked), _LONGEST_PAUSE) if asked.isdecimal() else pause)
        if not transfer.count or transfer.start.lstrip().lower().startswith((b"<!doctype", b"<html")):
            raise InputError(
                f"The server sent {'a web page' if transfer.count else 'nothing'} in place of {what}. Sign in to the "
                "network or the proxy in a browser, and try again."
            )
        if transfer.count > (transfer.size or _LARGEST) or (
            checksum and transfer.digest.hexdigest() != checksum.sha256
        ):
            raise InputError(
                f"The download of {what} does not have the published {'checksum' if checksum else 'size'}, so it was "
                "not kept. Try again, or on another network."
            )
    return transfer.commit


class _Transfer:
    """One file on its way, over as many requests as that takes."""

    def __init__(self, url: str, token: str, file: BinaryIO, size: int | None, progress: Progress) -> None:
        self._url, self._token, self._file, self._progress = url, token, file, progress
        self.size, self.commit, self._version = size, "", ""
        self._begin()

    def _begin(self) -> None:
        self._file.seek(0)
        self._file.truncate()
        self.digest, self.count, self.start = hashlib.sha256(), 0, b""

    def go_on(self) -> Exception | None:
        """From where the last request ended. Returns what kept this one from finishing."""
        resuming = {"Range": f"bytes={self.count}-"} | {"If-Range": self._version}
        request = urllib.request.Request(
            self._url, headers={name: text for name, text in resuming.items() if text and self.count}
        )
        if self._token:
            request.add_unredirected_header("Authorization", f"Bearer {self._token}")
        try:
            response = urllib.request.urlopen(request, timeout=_TIMEOUT)
        except (OSError, ValueError, http.client.HTTPException) as error:
            return error
        with response:
            if response.status != http.HTTPStatus.PARTIAL_CONTENT:
                self._begin()
                self.size, self._version = self.size or response.length, response.headers.get("ETag", "")
            self.commit = response.headers.get("X-Repo-Commit", self.commit)
            while self.count <= (self.size or _LARGEST):
                try:
                    block = response.read(_BLOCK)
                except (OSError, http.client.HTTPException) as error:
                    return error
                if not block:
                    break
                self._file.write(block)
                self.digest.update(block)
                self.count, self.start = self.count + len(block), self.start or block[:64]
                self._progress(min(self.count / self.size, 1) if self.size else 0, "Downloading")
            return EOFError("the reply ended early") if response.length and self.count < (self.size or 0) else None


def _has_checksum(path: Path, checksum: Checksum) -> bool:
    if not path.is_file() or path.stat().st_size != checksum.size:
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == checksum.sha256
