"""Reading text files and numbers in the encodings and notations that people use."""

import codecs
import math
import re
from pathlib import Path
from typing import Any

from tablesmith.errors import TablesmithError

LABEL_SUFFIXES = {".xml", ".json", ".jsonl", ".ndjson", ".csv", ".tsv", ".txt"}
MAX_TEXT_BYTES = 256 * 2**20
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Read a text file in any common encoding, with normalised line endings.

    Raises:
        TablesmithError: If it is too large, or is not valid text.
    """
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise TablesmithError(f"{path}: exceeds the limit of {MAX_TEXT_BYTES >> 20} MB; split it")
    raw = path.read_bytes()
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise TablesmithError(f"{path}: not valid {encoding} text; save it as UTF-8") from error
    # Concatenated files have a byte-order mark in the middle, and DOS tools end theirs with Ctrl-Z.
    return re.sub(r"\r\n?", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0")


def _encoding(raw: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:400]
    if head.count(0) > len(head) // 4:
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        raw.decode()
    except UnicodeDecodeError:
        declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", head)
        if declared and not declared[1].lower().startswith(b"utf"):
            return declared[1].decode()
        # A wrong code page can only garble a name, and a name without a page is reported.
        return "cp1252"
    return "utf-8"


def parse_yaml(text: str) -> Any:
    """Parse a user's YAML in Python. The C parser, if it is installed, crashes on deep nesting."""
    from ruamel.yaml import YAML  # imported late, so that the command line starts fast

    return YAML(typ="safe", pure=True).load(text)


def number(value: object) -> float:
    """Parse a number. A comma is the decimal mark unless a point follows it.

    Raises:
        ValueError: If the value is not a number, or its size is 1e12 or more.
    """
    text = re.sub(r"[\s'’]", "", str(value)).replace("\u2212", "-")
    if text.rfind(",") > text.rfind("."):
        text = text.replace(".", "").replace(",", ".")
    try:
        parsed = float(text.replace(",", ""))
    except ValueError:
        parsed = math.nan
    if not abs(parsed) < 1e12:
        raise ValueError(f"{str(value)[:40]!r} is not a usable number")
    return parsed


def is_number(value: object) -> bool:
    """Tell whether `number` can parse the value."""
    try:
        number(value)
    except ValueError:
        return False
    return True


def counted(count: int, noun: str) -> str:
    """Format a `count` with its `noun`, as in "1 page" or "1,200 pages"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
