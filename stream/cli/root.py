"""What `descent` does before any command: its help text and `--version`."""

from typing import Annotated

import typer


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"descent {version('repeated-descent')}")
        raise typer.Exit


def root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Posted-price auctions under a hard budget, on Kafka.

    Each agent gets one take-it-or-leave-it price, and payments never exceed the budget.
    """
