"""Writing files whole or not at all, and the array container behind our maps, weights and cache.

NumPy and the standard library only, so that Blender's own process can import it.
"""

import errno
import json
import math
import os
import re
import secrets
import shutil
import time
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError

MAX_UNPACKED_BYTES = 2 * 2**30
_MAX_HEADER_BYTES = 16 * 2**20
_MAX_ARRAYS = 10_000
_HEADER = "hybridfm_header"
_PARTIAL = re.compile(r"\.hfm-[0-9a-f]{16}\.part")
_ABANDONED_SECONDS = 600
_LOCKS_OPEN_FILES = os.name == "nt"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),  # from the archive
    *(ValueError, TypeError, KeyError, OverflowError, SyntaxError, TokenError),  # from an array's header, or ours
)

FilePath = str | os.PathLike[str]


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block ends well. Otherwise `path` stays as it was."""
    final = Path(os.path.realpath(path))  # write through a link, not over it
    partial = final.parent / f".hfm-{secrets.token_hex(8)}.part"
    try:
        check_writable(path)
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(final, partial)
        _replace(partial, final)
    except OSError as error:
        if _is_held(error, final):
            raise _held("write", path) from error
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause, cure = ("the disk is full", "Free some space") if full else (error.strerror, "Check the folder's access")
        raise InputError(f"Cannot write {path}: {cause or error}. {cure}, or save elsewhere.") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def check_writable(path: FilePath) -> None:
    """Refuse an output path that is sure to fail, so that callers can ask before any long work."""
    final = Path(os.path.realpath(path))
    if final.exists() and not final.is_file():
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
    if not final.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Create the folder, or save elsewhere.")
    if not os.access(final.parent, os.W_OK) or (final.exists() and not os.access(final, os.W_OK)):
        raise InputError(f"Cannot write {path}: it or its folder is read-only. Allow writing, or save elsewhere.")
    try:
        open(final, "r+b").close()
    except OSError as error:
        if _is_held(error, final):
            raise _held("write", path) from None


def check_spared(outputs: Iterable[FilePath], inputs: Iterable[FilePath | None]) -> None:
    """Refuse outputs of which one would replace a file that the command reads."""
    for path, other in product(outputs, filter(None, inputs)):
        exist = os.path.exists(path) and os.path.exists(other)
        if os.path.samefile(path, other) if exist else os.path.realpath(path) == os.path.realpath(other):
            raise InputError(f"Writing {path} would replace another file of this command. Choose another name.")


def _is_held(error: Exception, path: FilePath) -> bool:
    """Whether another program has the file open. Windows then denies an access that the file's permissions allow."""
    if isinstance(error, PermissionError):
        return _LOCKS_OPEN_FILES and os.path.isfile(path)
    return isinstance(error, OSError) and error.errno in (errno.EBUSY, errno.ETXTBSY)


def _held(verb: str, name: FilePath) -> InputError:
    return InputError(
        f"Cannot {verb} {name}: another program has it open, or you lack the right to. Close it there, and try again."
    )


def sweep_partial_files(folder: Path) -> None:
    """Delete what killed writers left in a folder. A recent file may belong to a writer that is still at work."""
    with suppress(OSError):
        for path in folder.glob(".hfm-*.part"):
            with suppress(OSError):
                if _PARTIAL.fullmatch(path.name) and time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                    path.unlink()


def _replace(partial: Path, final: Path) -> None:
    # Windows refuses while a reader, or a virus scanner, has either file open.
    for pause in (0.02, 0.1, 0.5) if _LOCKS_OPEN_FILES else ():
        with suppress(PermissionError):
            return os.replace(partial, final)
        time.sleep(pause)
    os.replace(partial, final)


def open_input(path: FilePath, what: str) -> BinaryIO:
    """A user's file, open for reading; `what` names it in a refusal, as in "mesh file"."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"The {what} {path} is a folder or a device. Give the path of a file.")
        return open(path, "rb")
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"The {what} {path} does not exist. Check the path.") from None
    except (OSError, ValueError) as error:
        if _is_held(error, path):
            raise _held("read", f"the {what} {path}") from None
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the {what} {path}: {cause}. Check the path and its permissions.") from None


def write_arrays(
    path: FilePath,
    kind: str,
    version: int,
    arrays: Mapping[str, np.ndarray],
    meta: Mapping[str, Any] | None = None,
    *,
    compress: bool = True,
) -> None:
    """Write an .npz archive, under exactly this name, whose extra array holds the kind, version and `meta` as JSON."""
    header = json.dumps({"kind": kind, "version": version, "meta": dict(meta or {})}).encode()
    members = {**arrays, _HEADER: np.frombuffer(header, np.uint8)}
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            entry = zipfile.ZipInfo(f"{name}.npy")  # carries no date, so equal content gives equal bytes
            entry.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
            with archive.open(entry, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_arrays(path: FilePath, kind: str, newest_version: int) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The arrays and the meta of a file from `write_arrays`."""
    foreign = InputError(f"{path} is not a HybridFM {kind} file. Choose a file that HybridFM saved as its {kind}.")
    with open_input(path, f"{kind} file") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise foreign
        try:
            with zipfile.ZipFile(file) as archive:
                entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
                unpacked = sum(entry.file_size for entry in entries.values())
                if unpacked > MAX_UNPACKED_BYTES or len(entries) > _MAX_ARRAYS:
                    raise InputError(
                        f"{path} unpacks to {unpacked:,} bytes in {len(entries):,} arrays, past the limit of "
                        f"{MAX_UNPACKED_BYTES:,} and {_MAX_ARRAYS:,}. Check that it is the {kind} file you meant."
                    )
                if _HEADER not in entries or entries[_HEADER].file_size > _MAX_HEADER_BYTES:
                    raise foreign
                header = json.loads(_read_array(archive, entries.pop(_HEADER)).tobytes())
                _check_header(header, path, kind, newest_version)
                return {name: _read_array(archive, entry) for name, entry in entries.items()}, header["meta"]
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"The {kind} file {path} is truncated or damaged. Copy it again, or make it anew."
            ) from error


def _check_header(header: Any, path: FilePath, kind: str, newest_version: int) -> None:
    if header["kind"] != kind:
        raise InputError(f"{path} is a HybridFM {header['kind']!s:.20} file, not a {kind} file. Choose another file.")
    if header["version"] > newest_version:
        raise InputError(
            f"The {kind} file {path} has format version {header['version']}, newer than this HybridFM reads "
            f"({newest_version}). Update HybridFM."
        )
    if header["version"] < 1 or not isinstance(header["meta"], dict):
        raise ValueError("malformed header")


def _read_array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> np.ndarray:
    # Other methods unpack without a bound on each read.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("unknown compression")
    with archive.open(entry) as member:
        # NumPy allocates whatever the array's header claims, so hold the claim against the entry's size first.
        if np.lib.format.read_magic(member) != (1, 0):
            raise ValueError("unknown array format")
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(member)
        if dtype.kind not in "biufcSU" or math.prod(shape) * dtype.itemsize != entry.file_size - member.tell():
            raise ValueError("the array is not what its header says")
        return np.frombuffer(bytearray(member.read()), dtype).reshape(shape, order="F" if fortran else "C")
