"""The command line of build.py. It needs only the standard library and pip."""

import argparse
import subprocess
import sys
from pathlib import Path

from . import ROOT, BuildError, checks, environments, extension, wheels


def main() -> None:
    arguments = _parser().parse_args()
    try:
        sys.exit(arguments.run(arguments))
    except BuildError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Stopped.")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python build.py", description="With no command, build the extension's zips.")
    parser.add_argument("--platform", action="append", choices=wheels.PLATFORMS, help="build only this zip")
    parser.add_argument(
        "--self-contained", action="store_true", help="for Blender's extensions platform: no outside Python"
    )
    parser.set_defaults(run=_zips)
    commands = parser.add_subparsers(title="commands")

    demo = commands.add_parser("demo", help="make two characters, match them, and render the result")
    demo.add_argument("--output", type=Path, default=ROOT / "out", help="folder for demo.blend and demo.png")
    demo.set_defaults(run=lambda arguments: _in_blender("tools.demo", arguments.output.resolve()))

    test = commands.add_parser("test", help="run the linters and the tests")
    test.add_argument("--all", action="store_true", help="also test on Blender 5.3 with Python 3.13, and under Wine")
    test.set_defaults(run=lambda arguments: checks.run(arguments.all))

    pictures = commands.add_parser("screenshots", help="remake the manual's screenshots in a real window")
    pictures.set_defaults(run=lambda _: _in_blender("tools.window.tutorial", ROOT / "docs" / "images"))

    recipes = commands.add_parser("recipes", help="follow the manual's recipes, and remake their pictures")
    recipes.set_defaults(run=lambda _: _in_blender("tools.demo.recipes", ROOT / "docs" / "images"))

    lock = commands.add_parser("lock", help="pin the newest wheels that fit Blender in wheels.lock")
    lock.set_defaults(run=lambda _: wheels.write_lock())
    return parser


def _zips(arguments: argparse.Namespace) -> None:
    for path in extension.build(arguments.platform or wheels.PLATFORMS, ROOT / "dist", arguments.self_contained):
        print(f"{path.relative_to(ROOT)}  {path.stat().st_size / 1e6:.0f} MB")


def _in_blender(module: str, folder: Path) -> int:
    python = environments.prepare(environments.DEMO)
    return subprocess.run([python, "-m", module, folder], cwd=ROOT).returncode
