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


def decoded(file: BinaryIO) -> io.TextIOWrapper:
    """The rest of a file as text with "\\n" line ends. Closing it closes the file.

    What we read from text is ASCII, so letters of a legacy code page in names and comments need no guess.
    """
    start = file.tell()
    head = file.read(4)
    file.seek(start)
    zeros = [place for place, byte in enumerate(head) if byte == 0]
    encoding = "utf-16-le" if zeros == [1, 3] else "utf-16-be" if zeros == [0, 2] else "utf-8-sig"
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), encoding)
    return io.TextIOWrapper(file, encoding, errors="replace")


def printable(text: object) -> str:
    """One line that a terminal shows as it is: line breaks and control characters become escapes."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in str(text))


def excerpt(text: str) -> str:
    """The start of a piece of a user's file, quoted for a message."""
    text = text.strip()
    return f'"{printable(text[:50])}{"..." * (len(text) > 50)}"'
