"""The options of every command that opens the dashboard. Importing them does not load Textual."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

Function = TypeVar("Function", bound=Callable[..., Any])

_theme_option = click.option(
    "--theme",
    type=click.Choice(["day", "night"]),
    envvar="PEMSLIVE_THEME",
    help="The dashboard's colours at the start. Default: night.",
)
_mute_option = click.option(
    "--mute", is_flag=True, envvar="PEMSLIVE_MUTE", help="Start the dashboard without speech."
)


def dashboard_options(function: Function) -> Function:
    """Add `--theme` and `--mute`."""
    return _theme_option(_mute_option(function))
