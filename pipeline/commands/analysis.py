"""Commands that turn results into tables and reports."""

import typer

app = typer.Typer()
