"""The flags that several subcommands share."""

import argparse
import sys
from pathlib import Path
from typing import Any

from ..correspondence import PLACEMENTS
from ..geometry.axes import UP_AXES
from ..io.storage import FilePath, check_spared, check_writable
from ..io.text import printable
from ..vision.model_files import DEFAULT

FORMATS = "OBJ, PLY, STL, OFF, glTF, FBX, USD or .blend"
_MOST_NAMED = 30
_METHODS = ("auto", "ulrssm", "geomfmaps", "smooth-shells", "zoomout")


def add_match_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("matching")
    group.add_argument("--method", choices=_METHODS, default="auto", help="auto (the default), or one of the paper's")
    group.add_argument(
        "--placement",
        choices=PLACEMENTS,
        default="auto",
        help="in-place: the meshes occupy the same space; same-facing: they face the same way; any: where they stand "
        "means nothing (default: find out)",
    )
    group.add_argument(
        "--no-accessories",
        dest="accessories",
        action="store_false",
        help="do not set aside the hair, hats and props that the other mesh lacks",
    )
    group.add_argument("--guess", type=count, default=0, metavar="N", help="1, 2, ...: the next best maps")
    group.add_argument(
        "--image-model",
        metavar="NAME",
        help=f"a second opinion on unfamiliar shapes: {DEFAULT}, which is downloaded once, or its folder",
    )
    group.add_argument("--weights", type=Path, metavar="FILE", help="a weight file instead of the built-in model")
    group.add_argument(
        "--basis", type=count, nargs=2, metavar=("LAPLACE", "ELASTIC"), help="how many functions of each kind"
    )
    group.add_argument("--adapt", type=count, default=0, metavar="STEPS", help="test-time adaptation; needs torch")
    group.add_argument(
        "--polish", action=argparse.BooleanOptionalAction, help="make the map continuous (default: only with auto)"
    )
    group.add_argument(
        "--non-isometric",
        action=argparse.BooleanOptionalAction,
        help="with ulrssm, for very unlike shapes (default: as the weights were trained)",
    )
    group.add_argument("--device", default="auto", help="auto (the default), cpu, cuda or mps")


def match_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `match` that `add_match_options` covers."""
    options = {name: getattr(args, name) for name in ("method", "weights", "adapt", "polish", "device")}
    # Only where given, so that a batch of an earlier release still knows its finished maps.
    later = {"non_isometric": None, "placement": "auto", "guess": 0, "image_model": None, "accessories": True}
    options |= {name: getattr(args, name) for name, default in later.items() if getattr(args, name) != default}
    return options | {"basis": args.basis and tuple(args.basis)}


def add_file_options(parser: argparse.ArgumentParser) -> None:
    """What mesh and index files leave unsaid."""
    axis: dict[str, Any] = {"type": lambda word: word.upper().lstrip("+"), "choices": UP_AXES, "metavar": "AXIS"}
    parser.add_argument("--up", **axis, help="X, Y, Z, -X, -Y or -Z (default: Y for glTF, OBJ and OFF, else Z)")
    parser.add_argument("--source-up", **axis, help="the source's up axis, where the two differ")
    parser.add_argument("--target-up", **axis, help="the target's up axis, where the two differ")
    parser.add_argument("--one-based", action="store_true", help="landmarks and index lists count from 1, not 0")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def up_axes(args: argparse.Namespace) -> tuple[str | None, str | None]:
    return args.source_up or args.up, args.target_up or args.up


def check_output(path: FilePath, others: list[FilePath | None]) -> None:
    """Refuse, before any work, an output that cannot be written or that would replace another of the files."""
    check_writable(path)
    check_spared([path], others)


def warn_of_skipped(names: list[str]) -> None:
    if names:
        listed = ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        print(f"Warning: Skipped, as not meshes that HybridFM reads: {printable(listed)}", file=sys.stderr)


def count(word: str) -> int:
    if not word.isdecimal():
        raise argparse.ArgumentTypeError(f"{word!r} is not a whole number of 0 or more")
    return int(word)
