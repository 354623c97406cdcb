"""pemslive fleet"""

import click


@click.command("fleet", short_help="Watch many cars from the office, over MQTT.")
@click.option("--mqtt", required=True, metavar="URL", help="The broker.")
def command(mqtt: str) -> None:
    """Show every car that publishes to the broker."""
    raise click.UsageError("This command is being built.")
