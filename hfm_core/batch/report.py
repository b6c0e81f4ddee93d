"""A batch's report, worst first: the pairs that failed, then the others by rising confidence."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..correspondence import DOUBTFUL, Correspondence, Record
from ..io.storage import atomic_write
from ..io.text import printable

REPORT_NAME = "report.csv"


class Outcome(NamedTuple):
    target: Path
    status: str  # "matched", "kept" from an earlier run, or "failed"
    confidence: float | None = None  # the mean over the target's vertices
    doubtful: float | None = None  # their share under `DOUBTFUL`
    map_name: str = ""
    notes: tuple[str, ...] = ()
    file_name: str = ""  # of the finished file
    guess: int = 0
    pictures: Mapping[str, bytes] = {}

    @classmethod
    def success(cls, target: Path, status: str, path: Path, found: Correspondence, record: Record) -> "Outcome":
        confidence, doubtful = float(found.confidence.mean()), float((found.confidence < DOUBTFUL).mean())
        finished, guess = record.fields.get("finished", {}), record.fields.get("guess", 0)
        notes = tuple(dict.fromkeys([*found.warnings, *finished.get("notes", [])]))
        name = finished.get("name", "")
        return cls(target, status, confidence, doubtful, path.name, notes, name, guess, record.pictures)

    @classmethod
    def failure(cls, target: Path, cause: str) -> "Outcome":
        return cls(target, "failed", notes=(cause,))


def table(outcomes: list[Outcome]) -> str:
    """The report for a terminal."""
    lines = ["confidence  status   target"]
    for outcome in worst_first(outcomes):
        notes = f"  ({' '.join(outcome.notes)})" if outcome.notes else ""
        lines.append(printable(f"{_figure(outcome.confidence):>10}  {outcome.status:7}  {outcome.target}{notes}"))
    return "\n".join(lines)


def write_report(path: Path, outcomes: list[Outcome]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(["target", "status", "confidence", "doubtful", "map", "notes", "file"])
    for each in worst_first(outcomes):
        figures = _figure(each.confidence), _figure(each.doubtful)
        texts = map(_text, (each.map_name, " ".join(each.notes), each.file_name))
        writer.writerow([_text(each.target), each.status, *figures, *texts])
    with atomic_write(path) as file:
        file.write(text.getvalue().encode("utf-8-sig"))  # without the mark, Excel garbles non-Latin names


def worst_first(outcomes: list[Outcome]) -> list[Outcome]:
    return sorted(outcomes, key=lambda outcome: (outcome.confidence is not None, outcome.confidence, outcome.target))


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}"


def _text(value: object) -> str:
    """A cell that no spreadsheet runs as a formula, even one that splits the line at semicolons."""
    parts = printable(value).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(("=", "+", "-", "@")) else part for part in parts)
