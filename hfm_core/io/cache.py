"""Results kept by the content of their inputs: in memory, and on disk when HFM_CACHE names a folder.

The cache only ever saves time. An entry that is damaged, half written or unwritable is computed again.
"""

import functools
import hashlib
import os
import re
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..errors import InputError
from .storage import FilePath, read_arrays, sweep_partial_files, write_arrays

MEMORY_BYTES = 512 * 2**20
DISK_BYTES = 2 * 2**30
_KIND, _VERSION = "cache", 1
# The folder may be shared with the user's own files: only these names are ever deleted.
_ENTRY = re.compile(r"[0-9a-f]{64}\.hfmcache")

Arrays = dict[str, np.ndarray]

Kept = TypeVar("Kept")

_memory: OrderedDict[str, tuple[Any, int]] = OrderedDict()  # each entry with its bytes
_lock = threading.Lock()


def cached(name: str, inputs: Sequence[Any], compute: Callable[[], Mapping[str, Any]]) -> Arrays:
    """What `compute()` returns, as read-only arrays; it runs only if `name` and `inputs` are new.

    `inputs` must hold all that the result depends on, in the forms that `fingerprint` takes.
    """
    key = fingerprint(name, inputs)
    if (known := _recalled(key)) is not None:
        return dict(known)
    folder = _folder()
    entry = fingerprint(_code_fingerprint(), key) if folder else ""
    arrays = _load(folder, entry) if folder else None
    if arrays is None:
        # Copies, since a result may be a view of the caller's own data, which can change later.
        arrays = {label: np.array(value) for label, value in compute().items()}
        if folder:
            _store(folder, entry, arrays)
    for array in arrays.values():
        array.flags.writeable = False
    _remember(key, arrays, _size(arrays))
    return dict(arrays)


def kept(name: str, inputs: Sequence[Any], make: Callable[[], Kept], size: int) -> Kept:
    """The same for any object, in memory alone. It counts as `size` bytes there."""
    key = fingerprint(name, inputs)
    if (known := _recalled(key)) is None:
        _remember(key, known := make(), size)
    return known


def clear(folder: FilePath | None = None) -> None:
    """Forget everything in memory, and delete our entries in `folder` (by default, in HFM_CACHE)."""
    with _lock:
        _memory.clear()
    if found := _folder(folder):
        _trim(found, 0)


@contextmanager
def empty() -> Iterator[None]:
    """Within it nothing is known beforehand, and nothing goes to disk: for timing, and for comparing devices."""
    folder = os.environ.pop("HFM_CACHE", None)
    try:
        clear()
        yield
    finally:
        clear()
        if folder is not None:
            os.environ["HFM_CACHE"] = folder


def disk_bytes(folder: FilePath | None = None) -> int:
    """The size of our entries in `folder` (by default, in HFM_CACHE)."""
    found = _folder(folder)
    return sum(size for _, size, _ in _entries(found)) if found else 0


def fingerprint(*values: Any) -> str:
    """A hash of arrays, numbers, strings, bytes and None, and of lists, tuples and dicts of them."""
    digest = hashlib.sha256()

    def add(value: Any) -> None:
        if isinstance(value, np.generic):
            add(value.item())
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            digest.update(f"array{value.dtype.str}{value.shape}".encode())
            digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        elif isinstance(value, bytes):
            add(np.frombuffer(value, np.uint8))
        elif isinstance(value, Mapping):
            add(sorted(value.items()))
        elif isinstance(value, list | tuple):
            digest.update(f"list{len(value)};".encode())
            for item in value:
                add(item)
        elif value is None or isinstance(value, str | int | float):
            digest.update(f"{value!a};".encode())
        else:
            raise TypeError(f"A {type(value).__name__} has no content to key a cache by.")

    add(values)
    return digest.hexdigest()


@functools.cache
def _code_fingerprint() -> str:
    """Part of every key on disk, so that no entry outlives the code or the built-in weights that made it."""
    package = Path(__file__).parents[1]
    return fingerprint([path.read_bytes() for pattern in ("*.py", "*.npz") for path in sorted(package.rglob(pattern))])


def _folder(given: FilePath | None = None) -> Path | None:
    name = given or os.environ.get("HFM_CACHE")
    return Path(os.path.expanduser(name)) if name else None


def _size(arrays: Arrays) -> int:
    return sum(array.nbytes for array in arrays.values()) + 4096  # so that empty entries are bounded too


def _recalled(key: str) -> Any:
    with _lock:
        if key not in _memory:
            return None
        _memory.move_to_end(key)
        return _memory[key][0]


def _remember(key: str, value: Any, size: int) -> None:
    if size > MEMORY_BYTES:
        return
    with _lock:
        _memory[key] = value, size
        total = sum(each for _, each in _memory.values())
        while total > MEMORY_BYTES:
            total -= _memory.popitem(last=False)[1][1]


def _load(folder: Path, key: str) -> Arrays | None:
    path = folder / f"{key}.hfmcache"
    try:
        arrays, meta = read_arrays(path, _KIND, _VERSION)
    except InputError:
        return None
    with suppress(OSError):
        os.utime(path)  # eviction goes by the time of last use
    return arrays if meta == {"key": key, "names": list(arrays)} else None


def _store(folder: Path, key: str, arrays: Arrays) -> None:
    if _size(arrays) > DISK_BYTES:
        return
    with suppress(OSError, InputError):
        folder.mkdir(parents=True, exist_ok=True)
        meta = {"key": key, "names": list(arrays)}
        write_arrays(folder / f"{key}.hfmcache", _KIND, _VERSION, arrays, meta, compress=False)
    _trim(folder, DISK_BYTES)


def _entries(folder: Path) -> list[tuple[float, int, str]]:
    """(time of last use, size, path) of our files, newest first."""
    found = []
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if _ENTRY.fullmatch(entry.name):
                with suppress(OSError):  # another process may just have evicted it
                    found.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    return sorted(found, reverse=True)


def _trim(folder: Path, room: int) -> None:
    """Delete the least recently used entries past `room` bytes, and what killed writers left behind."""
    sweep_partial_files(folder)
    for _, size, path in _entries(folder):
        room -= max(size, 1)
        if room < 0:
            with suppress(OSError):
                os.unlink(path)
