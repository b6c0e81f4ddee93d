"""The child process, spoken to through its pipes as the add-on does."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from shapes import dancer, person

import hfm_core
from hfm_core.worker import wire


@pytest.fixture
def child():
    command = [sys.executable, "-c", "from hfm_core.worker.serve import main; main()"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(command, cwd=Path(hfm_core.__file__).parents[1], **pipes) as process:
        yield process
        process.kill()


def ask(child, task, **arguments):
    wire.send(child.stdin, (task, arguments))
    replies = [wire.receive(child.stdout)]
    while replies[-1][0] in ("started", "progress"):
        replies.append(wire.receive(child.stdout))
    return replies


def test_it_matches_as_the_library_does_and_outlives_a_refusal(child):
    source, target = person(900).mesh, dancer(900)
    kind, message = ask(child, "match", source=source, target=target, options={"up": "W"})[-1]
    assert kind == "refused"
    assert "W" in message
    _, *steps, (kind, (face, barycentric, *_)) = ask(child, "match", source=source, target=target, options={})
    fractions = [fraction for _, (fraction, _) in steps]
    assert (kind, fractions[-1], sorted(fractions)) == ("done", 1, fractions)
    images = np.einsum("nc,nci->ni", barycentric, source.vertices[source.faces[face]])
    assert np.abs(images - hfm_core.match(source, target).pull(source.vertices)).mean() < 1e-3


def test_it_ends_when_its_parent_goes(child):
    assert ask(child, "no such task")[-1][0] == "failed"
    child.stdin.close()
    assert child.wait(60) == 0
