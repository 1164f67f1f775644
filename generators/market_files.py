"""Loading and saving markets."""

import json
from pathlib import Path

import tomli_w

from .market import Market
from .text import FilePath, read_document
from .validation import validated

_SHIPPED = Path(__file__).with_name("markets")


def load_market(source: FilePath) -> Market:
    """The market in a file, or a shipped one by its name, such as `paper-example`."""
    shipped = {path.stem: path for path in _SHIPPED.iterdir()}
    path = source if Path(source).is_file() else shipped.get(str(source), source)
    return validated(Market, read_document(path), str(source))


def save_market(market: Market, path: FilePath) -> None:
    """Write the market in the form that the file's extension names."""
    document = market.model_dump(mode="json", exclude_none=True)
    is_toml = Path(path).suffix.lower() == ".toml"
    text = tomli_w.dumps(document) if is_toml else json.dumps(document, ensure_ascii=False)
    Path(path).write_text(text, encoding="utf-8")
