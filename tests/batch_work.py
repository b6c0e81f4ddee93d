"""Quick work for batch workers, in a module that other processes can import."""

import os
import time
from pathlib import Path

import numpy as np

from hfm_core.batch.work import process
from hfm_core.correspondence import Correspondence


def rate(shared, own):
    """A map whose confidence is the target's first coordinate; a negative one kills the worker."""
    source, target, landmarks = shared.source.mesh, own.target, own.landmarks
    mark, count = target.mesh.vertices[0, 0], len(target.mesh.vertices)
    if mark < 0:
        os._exit(1)
    face, warnings = np.zeros(count, int), [] if landmarks is None else [f"Pinned {landmarks.tolist()}."]
    weights = np.full((count, 3), 1 / 3)
    warnings += [f"Guess {own.guess}."] * bool(own.guess)
    found = Correspondence(face, weights, np.full(count, mark), warnings, source.faces[face], len(source.vertices))
    return process(shared, own._replace(found=own.found or found))


def rate_but_stall_once(shared, own):
    """The first worker to meet a confidence of 0.5 leaves its process id in a note, and stalls while that exists."""
    note = Path(os.environ["STALL_NOTE"])
    if own[0].mesh.vertices[0, 0] == 0.5 and not note.exists():
        note.with_suffix(".new").write_text(str(os.getpid()))
        note.with_suffix(".new").replace(note)
        wait_for(lambda: not note.exists())
    return rate(shared, own)


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
