"""Where the page and its charts are written."""

import os
from pathlib import Path

from ...generators import InputError
from ..folder import Folder
from ..storage.base import RESULTS
from .drawing import to_png
from .page import Report


def save_page(report: Report, folder: Folder, path: str | os.PathLike[str] | None) -> str:
    page = report.html().encode()
    if path is None:
        return folder.save("report.html", page)
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(str(path), "the report is a web page; give a file name that ends in .html")
    _write(Path(path), page, folder)
    return str(path)


def save_charts(report: Report, folder: Folder, path: str | os.PathLike[str]) -> None:
    for name, svg in report.drawings.items():
        _write(Path(path, f"{name}.svg"), svg.encode(), folder)
        _write(Path(path, f"{name}.png"), to_png(svg), folder)


def _write(path: Path, data: bytes, folder: Folder) -> None:
    if path.parts[0] == "s3:":
        raise InputError(str(path), "give a path on this machine")
    if path.resolve().is_relative_to(Path(folder.location, RESULTS).resolve()):
        raise InputError(str(path), f"{RESULTS}/ holds Parquet files only; choose another place")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    except OSError as error:
        raise InputError(str(path), f"cannot be written: {error.strerror}") from error
