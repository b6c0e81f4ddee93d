"""Put the clips in one file on the rig that the character in another already has.

The source may be a skeleton alone, such as a .bvh. The output holds the target, with its own clips and the new ones.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from . import Parser
from .transfer import add_matching_arguments, add_pair_arguments

PROGRAM = "commands.retarget"  # the add-on's module that does the work


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = Parser(prog="hfm retarget", description=__doc__)
    add_pair_arguments(parser)
    parser.add_argument("--bones", type=Path, metavar="FILE", help="use these pairs of bones")
    parser.add_argument("--save-bones", type=Path, metavar="FILE", help="write the pairs that were used")
    add_matching_arguments(parser)
    return parser.parse_args(words)
