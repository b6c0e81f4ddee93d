"""Name the versions and the devices, match a small pair on each device, and print a report for a bug report."""

import argparse

from ..worker.check import check
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> int:
    with progress_bar(args.quiet) as progress:
        report = check(progress)
    print(report.text)
    return int(not report.is_sound)
