"""Decoding text files as editors, spreadsheets and exporters save them."""

import codecs
import io
from typing import BinaryIO

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's mark, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(file: BinaryIO, code_page: str = "utf-8-sig") -> io.TextIOWrapper:
    """The rest of a file as text with "\\n" line ends. Closing it closes the file.

    Numbers are ASCII, so only a caller who reads names has to find a legacy `code_page`.
    """
    start = file.tell()
    head = file.read(4)
    file.seek(start)
    return io.TextIOWrapper(file, wide_encoding(head) or code_page, errors="replace")


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 of a text that starts with these bytes, with or without a mark. None for any other."""
    zeros = [place for place, byte in enumerate(head[:4]) if byte == 0]
    unmarked = "utf-16-le" if zeros == [1, 3] else "utf-16-be" if zeros == [0, 2] else None
    return next((name for mark, name in _MARKS if head.startswith(mark)), unmarked)


def printable(text: object) -> str:
    """One line that a terminal shows as it is: line breaks and control characters become escapes."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def excerpt(text: str) -> str:
    """The start of a piece of a user's file, quoted for a message."""
    text = text.strip()
    return f'"{printable(text[:50])}{"..." * (len(text) > 50)}"'
