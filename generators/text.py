"""Reading a user's file as text, and as a JSON or TOML document."""

import codecs
import json
import re
import tomllib
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any

from .errors import InputError
from .limits import MAX_FILE_BYTES, MAX_NESTING

FilePath = str | PathLike[str]

# UTF-32 comes first, as its mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRING_OR_COMMENT = re.compile(r"""\"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*""")
_DEEP_KEY = re.compile(rf"(?:\.[\w \t-]++){{{MAX_NESTING}}}")


def read_bytes(path: FilePath) -> bytes:
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(str(path), "there is no such file") from None
    except OSError as error:
        reason = "it is a folder" if isinstance(error, IsADirectoryError) else error.strerror
        raise InputError(str(path), f"the file cannot be read: {reason}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(str(path), f"the file is over the limit of {MAX_FILE_BYTES // 10**6} MB")
    return content


def read_text(path: FilePath) -> str:
    """The file's text, whatever its encoding, with plain line ends."""
    content = read_bytes(path)
    try:
        text = content.decode(_encoding(content))
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(str(path), "this is not a text file, or it is damaged; save it as UTF-8")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_document(path: FilePath) -> dict[str, Any]:
    """The keys and values of a JSON or TOML file."""
    text = read_text(path)
    if not text.strip():
        raise InputError(str(path), "the file is empty")
    if _is_too_deep(text):
        raise InputError(str(path), f"values are nested deeper than the limit of {MAX_NESTING}")
    is_json = Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        document = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        kind = "JSON" if is_json else "TOML"
        raise InputError(str(path), f"this is not valid {kind}: {error}") from None
    if not isinstance(document, dict):
        raise InputError(str(path), "the file must hold one object, in { }")
    return document


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _is_too_deep(text: str) -> bool:
    skeleton = _STRING_OR_COMMENT.sub("_", text)
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", skeleton):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            return True
    return bool(_DEEP_KEY.search(skeleton))


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {key!r} is given twice in one object; keep one")
    return table
