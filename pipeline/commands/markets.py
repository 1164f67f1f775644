"""Commands on one market."""

import typer

app = typer.Typer()
