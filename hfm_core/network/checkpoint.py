"""The tensors of a torch checkpoint, read without torch and without running anything that the file names.

A checkpoint is a zip archive that holds a pickle and raw arrays. The pickle is not given to `pickle`: the few opcodes
that describe dictionaries of tensors are interpreted here, and any other refuses the file.
"""

import math
import pickletools
import struct
import warnings
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..io.storage import FilePath, open_input

MAX_BYTES = 256 * 2**20  # of the file, of what it unpacks to, and of its tensors as float32
MAX_PICKLE_BYTES = 2**20  # it only names the tensors, in a few kilobytes

_STORAGES = {"Float": "<f4", "Double": "<f8", "Half": "<f2", "Long": "<i8", "Int": "<i4", "Bool": "?"}
_DICTIONARY, _TENSOR = "collections.OrderedDict", "torch._utils._rebuild_tensor_v2"
_PARAMETER = "torch._utils._rebuild_parameter"
_TYPES = {f"torch.{name}Storage": np.dtype(code) for name, code in _STORAGES.items()}
_LITERALS = {"BININT", "BININT1", "BININT2", "LONG1", "BINFLOAT", "BINUNICODE", "SHORT_BINUNICODE", "NONE"}
_TUPLES = {"EMPTY_TUPLE": 0, "TUPLE1": 1, "TUPLE2": 2, "TUPLE3": 3}
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, RuntimeError),
    *(ValueError, TypeError, LookupError, AttributeError, OverflowError),
)


@dataclass(frozen=True)
class _Name:
    text: str


@dataclass(frozen=True)
class _Tensor:
    dtype: np.dtype
    key: str
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]


class _Forbidden(Exception):
    """The pickle names or does something that a dictionary of tensors has no need of."""


def read_checkpoint(path: FilePath) -> dict[str, np.ndarray]:
    """The float32 tensors under ["networks"]["feature_extractor"], or those of a bare state dictionary."""
    with open_input(path, "weight file") as file:
        try:
            _check_size(file.seek(0, 2), path)
            with zipfile.ZipFile(file) as archive:
                return _read_archive(archive, path)
        except InputError:
            raise
        except _Forbidden as error:
            raise InputError(
                f"The weight file {path} was refused: it holds {error.args[0]!a:.80}, and a checkpoint may hold only "
                "tensors. Nothing in it was run. Use a published checkpoint, or a file from `hfm train`."
            ) from None
        except _DAMAGE as error:
            raise InputError(
                f"The weight file {path} is damaged, or is not a checkpoint of a DiffusionNet. Download it again, or "
                "use a file from `hfm train`."
            ) from error


def _check_size(size: int, path: FilePath, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"The weight file {path} is too large: it needs {size:,} bytes where the limit is {limit:,}. Check that it "
            "is the checkpoint you meant."
        )


def _read_archive(archive: zipfile.ZipFile, path: FilePath) -> dict[str, np.ndarray]:
    entries = archive.infolist()
    _check_size(sum(entry.file_size for entry in entries), path)
    # Other methods unpack without a bound on each read.
    if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
        raise ValueError("unknown compression")
    (pickled,) = (entry for entry in entries if entry.filename.endswith("/data.pkl"))
    _check_size(pickled.file_size, path, MAX_PICKLE_BYTES)
    folder = pickled.filename.removesuffix("data.pkl")

    def read(name: str) -> bytes:
        with archive.open(folder + name) as member:
            return member.read(archive.getinfo(folder + name).file_size)

    with warnings.catch_warnings(action="ignore"):  # about bad escapes in opcodes that are refused anyway
        content = _interpret(read("data.pkl"))
    tensors = content["networks"]["feature_extractor"] if "networks" in content else content
    _check_size(4 * sum(math.prod(tensor.shape) for tensor in tensors.values()), path)
    storages = {key: read(f"data/{key}") for key in {tensor.key for tensor in tensors.values()}}
    return {str(name): _array(tensor, storages[tensor.key]) for name, tensor in tensors.items()}


def _array(tensor: _Tensor, storage: bytes) -> np.ndarray:
    size = tensor.dtype.itemsize
    last = tensor.offset + sum((length - 1) * step for length, step in zip(tensor.shape, tensor.strides, strict=True))
    if 0 in tensor.shape or (last + 1) * size > len(storage):
        raise ValueError("a tensor reaches past its storage")
    strides = [step * size for step in tensor.strides]
    view: np.ndarray = np.ndarray(tensor.shape, tensor.dtype, storage, tensor.offset * size, strides)
    with np.errstate(all="ignore"):  # values that are not finite are refused later, by name
        return np.array(view, np.float32, order="C")


def _interpret(pickled: bytes) -> Any:
    stack: list[Any] = []
    outer: list[list[Any]] = []  # the stacks below each open MARK
    memo: dict[Any, Any] = {}

    def take(count: int) -> list[Any]:
        return [stack.pop() for _ in range(count)][::-1]

    for opcode, argument, _ in pickletools.genops(pickled):
        code = opcode.name
        if code in ("TUPLE", "SETITEMS", "APPENDS"):
            items, stack = stack, outer.pop()
        else:
            items = take({**_TUPLES, "SETITEM": 2, "APPEND": 1}.get(code, 0))

        if code in _LITERALS:
            stack.append(argument)
        elif code in ("NEWTRUE", "NEWFALSE"):
            stack.append(code == "NEWTRUE")
        elif code in ("EMPTY_DICT", "EMPTY_LIST"):
            stack.append({} if code == "EMPTY_DICT" else [])
        elif code == "TUPLE" or code in _TUPLES:
            stack.append(tuple(items))
        elif code in ("SETITEM", "SETITEMS"):
            if not all(isinstance(key, str | int) for key in items[::2]):  # hashing a nested tuple can take for ever
                raise _Forbidden("a key that is not a name")
            stack[-1].update(zip(items[::2], items[1::2], strict=True))
        elif code in ("APPEND", "APPENDS"):
            stack[-1].extend(items)
        elif code == "MARK":
            outer.append(stack)
            stack = []
        elif code in ("BINPUT", "LONG_BINPUT", "MEMOIZE"):
            memo[len(memo) if argument is None else argument] = stack[-1]
        elif code in ("BINGET", "LONG_BINGET"):
            stack.append(memo[argument])
        elif code in ("GLOBAL", "STACK_GLOBAL"):
            name = ".".join(str(argument).split(" ") if code == "GLOBAL" else take(2))
            if name not in (_DICTIONARY, _TENSOR, _PARAMETER, *_TYPES):
                raise _Forbidden(name)
            stack.append(_Name(name))
        elif code == "REDUCE":
            stack.append(_build(*take(2)))
        elif code == "BUILD":
            stack.pop()  # a state dictionary's version notes
        elif code not in ("PROTO", "FRAME", "BINPERSID", "STOP"):  # a storage's id stays on the stack as it is
            raise _Forbidden(f"the pickle opcode {code}")
    return stack.pop()


def _build(name: _Name, arguments: tuple[Any, ...]) -> Any:
    if name.text == _DICTIONARY and not arguments:
        return {}
    if name.text == _PARAMETER:
        return arguments[0]
    if name.text != _TENSOR:
        raise _Forbidden(f"a call of {name.text}")
    (_, storage_type, key, _, _), offset, shape, strides = arguments[:4]
    if not (isinstance(key, str) and len(shape) == len(strides) <= 4):
        raise ValueError("not a tensor")
    if not all(isinstance(number, int) and 0 <= number < 2**40 for number in (offset, *shape, *strides)):
        raise ValueError("not a tensor")
    return _Tensor(_TYPES[storage_type.text], key, offset, tuple(shape), tuple(strides))
