"""The `hfm` command. A subcommand is a module here with `add_arguments(parser)` and `run(args)`."""

import argparse
import os
import re
import sys
from collections.abc import Callable, Sequence
from importlib import import_module, metadata
from typing import Any, NoReturn

from ..errors import InputError
from ..io.text import printable

_COMMANDS = {
    "match": "match two mesh files and save the map",
    "transfer": "move UVs, weights, shape keys or a rig from one file to another (needs bpy)",
    "refit": "fit the clothes of the character in one file to that in another (needs bpy)",
    "rig": "rig the character in a file, or all in a folder, with no source (needs bpy)",
    "retarget": "put the clips in one file on the rigged character in another (needs bpy)",
    "batch": "match one source to many targets, and write finished files and a report",
    "evaluate": "score a method on meshes with a known answer",
    "train": "train a weight file (needs torch)",
    "check": "try each device, and print the versions for a bug report",
}
_EXTRAS = {"torch": "torch", "bpy": "bpy", "distributed": "dask", "matplotlib": "plots", "anny": "training"}


class Parser(argparse.ArgumentParser):
    """Reports a usage error in one line, and takes `--up -Y`, which argparse alone reads as two options."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}. See {self.prog} --help.\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        joined: list[str] = []
        for word in map(os.fspath, sys.argv[1:] if args is None else args):
            if joined and re.fullmatch(r"--(\w+-)?up", joined[-1]) and re.fullmatch("-[XYZxyz]", word):
                joined[-1] += f"={word}"
            else:
                joined.append(word)
        return super().parse_known_args(joined, namespace)


def main(argv: Sequence[str] | None = None) -> int:
    """Run `hfm` and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    return guarded(lambda: _dispatch(words))


def guarded(command: Callable[[], int | None]) -> int:
    """The command's exit code, with every failure that a user can cure said in one line."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a redirected stream on Windows cannot spell every file name
            stream.reconfigure(errors="backslashreplace")
    try:
        return command() or 0
    except KeyboardInterrupt:
        print("hfm: Interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as under `hfm ... | head`; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except InputError as error:
        message = str(error)
    except MemoryError:
        message = "Out of memory. Close other programs, or decimate the meshes."
    except OSError as error:
        message = f"{error}. Check the path, its permissions and the free space."
    except ModuleNotFoundError as error:
        if error.name not in _EXTRAS:
            raise
        message = f'This needs the extra "{_EXTRAS[error.name]}". Install it with: pip install {error.name}'
    print(f"hfm: {printable(message)}", file=sys.stderr)
    return 1


def _dispatch(words: list[str]) -> int | None:
    if words[:1] in (["transfer"], ["refit"], ["rig"], ["retarget"]):
        from .transfer import pass_through

        module = import_module(f".{words[0]}", __name__)
        module.parse(words[1:])
        return pass_through(words[0], module.PROGRAM, words[1:])
    parser = Parser(prog="hfm", description="Match meshes that differ in shape, pose and topology.")
    parser.add_argument("--version", action="version", version=f"hfm {_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        # Only the chosen module loads, so `hfm match` neither needs torch nor waits for it.
        if words[:1] == [name]:
            module = import_module(f".{name}", __name__)
            command.description = module.__doc__
            module.add_arguments(command)
    args = parser.parse_args(words, argparse.Namespace(words=words))
    return module.run(args)


def _version() -> str:
    try:
        return metadata.version("hybridfm")
    except metadata.PackageNotFoundError:
        return "(not installed)"
