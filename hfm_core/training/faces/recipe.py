"""Train the face network on pictures of heads that it generates."""

import argparse
import math

from ...errors import InputError
from ...geometry.mesh import submesh
from ...io.storage import check_writable
from ...vision.dinov2 import load_image_model
from ...vision.model_files import located
from .figures import labelled, read_figures
from .humans import read_humans
from .pictures import Cast
from .run import train


def run(args: argparse.Namespace) -> None:
    if not 0 < args.hours < math.inf:
        raise InputError(f"The hours are {args.hours}. Give a positive number.")
    if args.image_model and not args.figures:
        raise InputError("The image model has no heads to label. Name a folder of them with --figures.")
    check_writable(args.output)
    model = args.image_model and load_image_model(located(args.image_model))
    figures, humans = read_figures(args.figures) if args.figures else [], read_humans()
    bodies = [submesh(mesh, ~head)[0] for mesh, head in figures]
    cast = Cast(humans, bodies, labelled(figures, humans, model) if model else [])
    train(cast, args.output, args.hours, args.seed, args.helpers)
