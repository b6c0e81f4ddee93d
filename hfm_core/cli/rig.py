"""Give the character in a file a skeleton and skin weights, with no source.

For a folder of characters, OUT is a folder too, and gets a report.csv.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from ..io.mesh_files import OUTPUT_SUFFIXES
from ..transfer.rig.templates import FAMILIES
from ..transfer.rig.templates.skeletons import SKELETONS
from . import Parser
from .options import FORMATS, count
from .transfer import add_matching_arguments

PROGRAM = "commands.rig"  # the add-on's module that does the work


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = Parser(prog="hfm rig", description=__doc__)
    parser.add_argument("target", type=Path, metavar="FILE", help=f"the character, or a folder of them: {FORMATS}")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=", ".join(OUTPUT_SUFFIXES))
    parser.add_argument("--skeleton", type=str.upper, choices=SKELETONS, default="MIXAMO", help="the names and rolls")
    parser.add_argument("--kind", type=str.upper, choices=("AUTO", *FAMILIES), default="AUTO", help="what it is")
    parser.add_argument("--objects", nargs="+", metavar="NAME", help="default: every visible mesh")
    parser.add_argument("--separate-limbs", action="store_true", help="cut fused limbs apart")
    parser.add_argument("--limit", type=count, default=0, metavar="BONES", help="the most bones for a vertex")
    formats = [suffix[1:] for suffix in OUTPUT_SUFFIXES]
    parser.add_argument("--format", type=str.lower, choices=formats, default="glb", help="of a folder's results")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add_matching_arguments(parser)
    parser.set_defaults(map=None)
    return parser.parse_args(words)
