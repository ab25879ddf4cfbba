"""From bytes to text, and from an offset in the text to a place in the file."""

from __future__ import annotations

import codecs
import os
import re
import sys
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from popc.ir.errors import Location, PopcError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a mark. Any other line is in Windows' Western code page."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None)
    head = data[:4096].rstrip(b"\0")
    if encoding is None and head.count(0) > len(head) / 10:
        order = "le" if head[1::2].count(0) >= head[::2].count(0) else "be"
        encoding = f"utf-{32 if bytes(3) in head else 16}-{order}"
    if encoding:
        return data.decode(encoding, errors="replace")
    return "".join(map(_decode_line, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))


def _decode_line(line: bytes) -> str:
    try:
        return line.decode("utf-8")
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, or of standard input for `-`."""
    try:
        return decode(sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes())
    except (OSError, ValueError) as error:
        raise PopcError(f"cannot read {os.fspath(path)}: {getattr(error, 'strerror', None) or error}") from None


@dataclass(frozen=True)
class Source:
    file: str
    text: str

    @staticmethod
    def of(file: str, text: str) -> Source:
        """With composed accents, every kind of line end as a newline, and no byte-order or end-of-file mark."""
        text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a\x00"))
        return Source(file, re.sub("\r\r?\n|[\r\x85\u2028\u2029]", "\n", text))

    def at(self, offset: int) -> Location:
        start, end = self.text.rfind("\n", 0, offset) + 1, self.text.find("\n", offset)
        line = self.text[start : len(self.text) if end < 0 else end]
        return Location(self.file, self.text.count("\n", 0, start) + 1, offset - start + 1, line)

    def error(self, cause: str, offset: int) -> PopcError:
        return PopcError(cause, self.at(offset))
