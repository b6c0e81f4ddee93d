"""Find a point on the source for every vertex of the target, and save that map."""

import argparse
import sys
from pathlib import Path

from ..batch.pairs import MeshFile, match_files
from ..errors import InputError
from ..io.index_lists import write_index_list
from ..io.mesh_files import MESH_SUFFIXES
from ..io.tables import read_landmarks
from ..io.text import printable
from .options import FORMATS, add_file_options, add_match_options, check_output, match_options, up_axes
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", type=Path, help=f"the mesh that has the data: {FORMATS}")
    parser.add_argument("target", type=Path, help="the mesh that is to receive it")
    parser.add_argument("-o", "--output", type=Path, metavar="MAP", help="the map file to write, usually NAME.npz")
    parser.add_argument("--index-list", type=Path, metavar="FILE", help="write each target vertex's source vertex")
    parser.add_argument("--landmarks", type=Path, metavar="FILE", help="text or CSV: source vertex, target vertex")
    add_file_options(parser)
    add_match_options(parser)


def run(args: argparse.Namespace) -> None:
    outputs = [path for path in (args.output, args.index_list) if path]
    if not outputs:
        raise InputError("There is nowhere to save the map. Add -o MAP, or --index-list FILE.")
    for number, path in enumerate(outputs):
        check_output(path, [args.source, args.target, args.landmarks, args.weights, *outputs[:number]])
        if path.suffix.lower() in MESH_SUFFIXES:
            raise InputError(f"{path} is a mesh's name, but hfm match writes a map. Name it .npz, or use hfm transfer.")
    landmarks = read_landmarks(args.landmarks, int(args.one_based)) if args.landmarks else None
    source, target = map(MeshFile.read, (args.source, args.target), up_axes(args))
    with progress_bar(args.quiet) as progress:
        found = match_files(source, target, landmarks=landmarks, progress=progress, **match_options(args))
    if args.output:
        found.save(args.output)
    if args.index_list:
        write_index_list(args.index_list, found.vertex, int(args.one_based))
    for warning in found.warnings:
        print(f"Warning: {printable(warning)}", file=sys.stderr)
    if not args.quiet:
        saved = " and ".join(map(printable, outputs))
        print(f"Matched {len(found.face):,} vertices, mean confidence {found.confidence.mean():.2f}. Saved {saved}.")
