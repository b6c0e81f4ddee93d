"""Fit the clothes, hair or armour that the character in one file wears to the character in another.

The output holds the target, dressed.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from . import Parser
from .options import count
from .transfer import add_matching_arguments, add_pair_arguments

PROGRAM = "dress"  # the add-on's module that does the work


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = Parser(prog="hfm refit", description=__doc__)
    add_pair_arguments(parser)
    parser.add_argument("clothes", type=Path, nargs="*", metavar="CLOTHES", help="files of clothes, if not in SOURCE")
    group = parser.add_argument_group("refit")
    group.add_argument(
        "--objects", nargs="+", metavar="NAME", help="the clothes (default: every visible mesh but the source's body)"
    )
    group.add_argument(
        "--rigid",
        type=str.upper,
        choices=("AUTO", "ALL", "NONE"),
        default="AUTO",
        help="which loose parts keep their shape",
    )
    group.add_argument("--rigid-group", default="", metavar="NAME", help="a vertex group that marks more rigid parts")
    group.add_argument("--limit", type=count, default=0, metavar="BONES", help="the most bones for a vertex")
    group.add_argument("--hide-covered", action="store_true", help="leave out the target's skin under the clothes")
    group.add_argument("--offset", type=float, default=0.0, metavar="LENGTH", help="a further gap over the skin")
    add_matching_arguments(parser)
    return parser.parse_intermixed_args(words)
