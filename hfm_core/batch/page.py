"""A batch's report as one HTML page that needs no other file, runs no script and asks no server for anything."""

import os
import shlex
from base64 import b64encode
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path

from ..io.storage import atomic_write
from ..io.text import printable
from .pictures import HEIGHT, WIDTH
from .report import Outcome, worst_first

PAGE_NAME = "report.html"
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>HybridFM batch</title>
<style>
body { font: 16px/1.45 system-ui, sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em; color: #222 }
section { border-top: 1px solid #ccc; padding-bottom: 1em }
h2, p, li { overflow-wrap: anywhere }
h2 { font-size: 1.15em; margin-bottom: 0 }
figure { display: inline-block; margin: 0; text-align: center; color: #555; font-size: 0.85em }
code { display: block; padding: 0.5em; background: #f1f1f1; white-space: pre-wrap; user-select: all }
.failed h2 { color: #b00 }
</style>
"""
_LEGEND = (
    "A good result has the source's pattern, with straight lines and each colour in its place. Confidence runs from "
    "red, doubtful, to green."
)


def write_page(
    path: Path,
    source: Path,
    pictures: Mapping[str, bytes],
    outcomes: list[Outcome],
    skipped: list[Path],
    retry: Callable[[Outcome], list[str]],
) -> None:
    """`pictures` are the source's, and `retry` gives the words of the command that tries a target's next guess."""
    failed = sum(outcome.status == "failed" for outcome in outcomes)
    parts = [_HEAD, f"<h1>Targets: {len(outcomes)}. Failed: {failed}.</h1>"]
    parts += [f"<p>The source is {_text(source)}. The worst results come first. {_LEGEND}</p>", _figures(pictures)]
    for outcome in worst_first(outcomes):
        parts.append(f'<section class="{outcome.status}"><h2>{_text(outcome.target)}</h2>')
        parts += [f"<p>{_text(_summary(outcome))}</p>", _figures(outcome.pictures), _list(list(outcome.notes))]
        if outcome.confidence is not None:
            command = _text(command_line(retry(outcome)))
            parts.append(f"<p>To try the next guess, run this in {_text(Path.cwd())}:</p><code>{command}</code>")
        parts.append("</section>")
    if skipped:
        parts.append(f"<section><h2>Skipped, as not meshes that HybridFM reads</h2>{_list(skipped)}</section>")
    with atomic_write(path) as file:
        file.write("\n".join(parts).encode())


def command_line(words: list[str], powershell: bool = os.name == "nt") -> str:
    """For a POSIX shell, or on Windows for PowerShell: cmd.exe has no quotes that keep every name as text."""
    if not powershell:
        return shlex.join(words)
    doubled = str.maketrans({mark: 2 * mark for mark in "'\u2018\u2019\u201a\u201b"})
    return " ".join(word if word.isascii() and word.isalpha() else f"'{word.translate(doubled)}'" for word in words)


def _summary(outcome: Outcome) -> str:
    if outcome.confidence is None:
        return "Failed."
    guess = f"Guess {outcome.guess}. " * bool(outcome.guess)
    figures = f"Confidence {outcome.confidence:.2f}; {outcome.doubtful:.0%} of the vertices are doubtful."
    return f"{guess}{figures} Saved as {outcome.file_name or outcome.map_name}."


def _figures(pictures: Mapping[str, bytes]) -> str:
    figures = (
        f'<figure><img width="{WIDTH}" height="{HEIGHT}" alt="{_text(caption)}" '
        f'src="data:image/png;base64,{b64encode(data).decode()}"><figcaption>{_text(caption)}</figcaption></figure>'
        for caption, data in pictures.items()
    )
    return f"<div>{''.join(figures)}</div>"


def _list(items: list[str] | list[Path]) -> str:
    return f"<ul>{''.join(f'<li>{_text(item)}</li>' for item in items)}</ul>" if items else ""


def _text(value: object) -> str:
    return escape(printable(value))
