"""Pairs of bones in a file: JSON, {"format": "hybridfm bones", "version": 1, "bones": {source: target}}."""

import json

from ..errors import InputError
from .storage import FilePath, atomic_write, open_input

_FORMAT, _VERSION = "hybridfm bones", 1
_MOST_BYTES = 2**22  # far more than any rig's names


def write_bone_map(path: FilePath, bones: dict[str, str]) -> None:
    with atomic_write(path) as file:
        content = {"format": _FORMAT, "version": _VERSION, "bones": bones}
        file.write(json.dumps(content, indent=2, ensure_ascii=False).encode())


def read_bone_map(path: FilePath) -> dict[str, str]:
    """A bare {source: target} will do too. A bone with an empty or a null partner has none."""
    with open_input(path, "bone map") as file:
        try:
            content = json.loads(file.read(_MOST_BYTES))
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path} is not JSON: {error.msg}, in line {error.lineno}. Mend it, or save it again."
            ) from None
        except (ValueError, RecursionError):
            content = None
    if isinstance(content, dict) and content.get("format") == _FORMAT:
        if str(content.get("version", _VERSION)) != str(_VERSION):
            raise InputError(f"{path} is from a later HybridFM. Update HybridFM to read it.")
        content = content.get("bones")
    if not isinstance(content, dict) or not all(isinstance(name, str | None) for name in content.values()):
        raise InputError(
            f'{path} is not a bone map. Save one from the Retarget panel, or write {{"source": "target"}}.'
        )
    return {one: other for one, other in content.items() if other}
