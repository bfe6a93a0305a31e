"""Reading a user's file as text."""

from __future__ import annotations

import codecs
from pathlib import Path

from epirules import limits
from epirules.errors import InputError


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{path}: it is over {limits.FILE_BYTES // 2**20} MB. Use a smaller file.")
    return content


def read_text(path: Path) -> str:
    content = read_bytes(path)
    marked = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if marked else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path}: it is not UTF-8 text. Save it as UTF-8.") from None
