"""`pemslive report`."""

from pathlib import Path
from typing import Any

import click

from pemslive.cli.judging import Judging, judging_options
from pemslive.cli.options import PATH
from pemslive.model.output import refuse_existing


@click.command()
@click.argument("trip", type=PATH)
@click.option("--out", type=PATH, required=True, metavar="FILE.html", help="The file to write.")
@judging_options
def command(trip: Path, out: Path, **options: Any) -> None:
    """Write a trip's report: one HTML file that works offline and prints to PDF."""
    from pemslive.reports.html import write_report

    refuse_existing(out)
    write_report(Judging(**options).evaluate(trip), out)
    click.echo(f"Wrote {out}", err=True)
