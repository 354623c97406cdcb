"""pemslive send"""

import click


@click.command("send", short_help="Send what a session still owes the broker.")
@click.option("--mqtt", required=True, metavar="URL", help="The broker.")
def command(mqtt: str) -> None:
    """Send the rest of a session."""
    raise click.UsageError("This command is being built.")
