"""Commands on study files."""

import typer

app = typer.Typer()
