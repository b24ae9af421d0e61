"""Text files as people save them."""

from __future__ import annotations

import codecs
import unicodedata
import warnings
from pathlib import Path

MAX_BYTES = 10**9

# The zero-width space, the word joiner, the soft hyphen and the marks of writing direction.
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\u00ad\u200e\u200f"))
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise FileNotFoundError(f"{path} {problem}. Check the name and the folder.")
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} is over the limit of 1 GB. Split it.")
    return path.read_bytes()


def decode_text(data: bytes, path: Path) -> str:
    """Return the text, with plain line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    head = data[:400]
    if encoding == "utf-8" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        text = data.decode(encoding, errors="replace")
        unread = text.count("\ufffd")
        # A stray byte in UTF-8 leaves other accents readable; a code page leaves none.
        not_ascii = len(text) - len(text.encode("ascii", "ignore"))
        code_page = encoding == "utf-8" and not_ascii <= 2 * unread
        if code_page:
            text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            line = data.count(b"\n", 0, error.start) + 1
            how = "was read as Windows-1252" if code_page else "that character was replaced"
            warnings.warn(
                f"{path} is not UTF-8 (line {line}), and {how}. If a name looks wrong, save it as UTF-8.",
                stacklevel=2,
            )
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    text = text.replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file. Save it as UTF-8 text.")
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    return unicodedata.normalize("NFC", text)


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path), path)


def single_spaced(name: str) -> str:
    """Return a name with one plain space for each run of spaces, and no invisible characters."""
    return " ".join(name.translate(_INVISIBLE).split())
