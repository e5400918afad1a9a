"""Text files, however an editor or a spreadsheet encoded them."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PLAIN = {
    "\r\n": "\n",
    "\r": "\n",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\N{ZERO WIDTH SPACE}": "",
    "\x1a": "",  # DOS's end of file
}


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put `source` in front of the message of any error that bad input raises."""
    try:
        yield
    except OSError as error:
        raise type(error)(f"{source}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with newlines as line ends."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        raw = file.read((size or limit) + 1) if size <= limit else b""  # A pipe has no size.
    if max(size, len(raw)) > limit:
        raise ValueError(f"the file is larger than the limit of {limit // 2**20} MiB")
    text = _decode(raw)
    if "\0" in text:
        raise ValueError("this is not a text file. Save a spreadsheet as CSV, and unpack archives")
    for typed, plain in _PLAIN.items():
        text = text.replace(typed, plain)
    return text


def _decode(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    even, odd = raw[0:256:2].count(0), raw[1:256:2].count(0)
    if encoding is None and abs(even - odd) > len(raw[:256]) / 4:  # UTF-16 without a mark
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"the file is damaged or cut short at byte {error.start}") from None
        # Numbers and settings are ASCII in every code page: a wrong guess garbles only labels.
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
