"""Commands that turn results into tables and reports."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from ...generators import InputError

if TYPE_CHECKING:
    from ...outputs import Results

app = typer.Typer()


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"


Location = Annotated[str, typer.Argument(metavar="DIR", help="A study's output folder.")]
By = Annotated[
    list[str] | None,
    typer.Option("--by", metavar="COLUMN", help="Group by this column; repeat for more."),
]
Where = Annotated[
    list[str] | None,
    typer.Option("--where", metavar="COLUMN=VALUE", help="Use only these rows; repeat for more."),
]
Unproven = Annotated[
    bool, typer.Option("--include-unproven", help="Count rows that hit the time limit, too.")
]
Form = Annotated[Format, typer.Option("--format", help="How to print the table.")]
Json = Annotated[bool, typer.Option("--json", help="Short for --format json.")]


@app.command()
def summary(
    location: Location,
    by: By = None,
    where: Where = None,
    include_unproven: Unproven = False,
    form: Form = Format.table,
    as_json: Json = False,
) -> None:
    """Print mean profits, losses and assortment sizes with 95% intervals, by shape and overall."""
    results = selected_results(location, where, include_unproven)
    _print_summary(results, by, Format.json if as_json else form)


def print_summary(location: str) -> None:
    _print_summary(selected_results(location), None, Format.table)


def _print_summary(results: "Results", by: list[str] | None, form: Format) -> None:
    from ...outputs.tables.printing import print_frames
    from ...outputs.tables.table4 import summary_notes, summary_tables

    frame = results.summary(by)
    if form not in (Format.csv, Format.json):
        frame.attrs["notes"] = summary_notes(frame, results.factors)
    print_frames([frame], form, summary_tables)


def selected_results(
    location: str, where: list[str] | None = None, include_unproven: bool = False
) -> "Results":
    from ...outputs import open_results

    wanted = assignments("--where", where)
    results = open_results(location, include_unproven=include_unproven)
    return results.where(**wanted) if wanted else results


def assignments(flag: str, given: list[str] | None) -> dict[str, list[str]]:
    """The values that repeated COLUMN=VALUE flags give to each column."""
    values: dict[str, list[str]] = {}
    if wrong := [text for text in given or () if "=" not in text]:
        example = f"{flag} rules=rational"
        raise InputError(flag, [f"{text!r} is not COLUMN=VALUE, as in {example}" for text in wrong])
    for text in given or ():
        column, _, value = text.partition("=")
        values.setdefault(column.strip(), []).append(value)
    return values
