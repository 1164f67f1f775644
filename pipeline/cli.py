"""The `bundlesweep` command: joins the subcommands and turns errors into exit codes."""

import io
import sys
import warnings
from importlib.metadata import version
from typing import Annotated

import typer

from ..generators import InputError
from .commands import analysis, markets, run, store, studies

app = typer.Typer(
    help="Choose a retailer's assortment, prices and bundle, for one market or a million.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for group in (run, markets, studies, store, analysis):
    app.add_typer(group.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bundlesweep {version('bundlesweep')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not cost the user the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(prog_name="bundlesweep")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
