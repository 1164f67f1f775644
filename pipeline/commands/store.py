"""Commands that inspect and mend an output folder."""

import typer

app = typer.Typer()
