"""`pemslive export`: a trip in another format."""

import sys
from pathlib import Path

import click

from pemslive.cli.options import PATH, mapping_option, rules_option, vehicle_option
from pemslive.model.errors import InputError

FORMATS = ("csv", "appendix8", "gpx", "mdf", "parquet")
_BY_SUFFIX = {".csv": "csv", ".gpx": "gpx", ".mf4": "mdf", ".mdf": "mdf", ".parquet": "parquet"}


@click.command("export")
@click.argument("trip", type=PATH)
@click.option(
    "--format",
    "form",
    type=click.Choice(FORMATS, case_sensitive=False),
    help="appendix8: the data exchange and reporting files. Default: by --out's suffix.",
)
@click.option("--out", type=PATH, required=True, help="A new file, a folder for appendix8, or -.")
@click.option("--header", type=PATH, metavar="FILE", help="Further appendix8 header lines (TOML).")
@rules_option
@vehicle_option
@mapping_option
def command(
    trip: Path,
    form: str | None,
    out: Path,
    header: Path | None,
    rules: str | None,
    vehicle: Path | None,
    mapping: Path | None,
) -> None:
    """Write a trip as plain CSV, exchange and reporting files, GPX, MDF4 or Parquet."""
    from pemslive.cli.inputs import chosen_rules, chosen_vehicle
    from pemslive.evaluation.evaluate import evaluate
    from pemslive.files.export import export_trip, trip_bytes
    from pemslive.files.read import read_trip

    to_stdout = str(out) == "-"
    form = form or _BY_SUFFIX.get(out.suffix.lower()) or ("csv" if to_stdout else None)
    if form is None:
        raise InputError(f"{out}: its name shows no format. Give --format {'|'.join(FORMATS)}.")
    if header and form != "appendix8":
        raise InputError(f"{header}: only appendix8 has a header. Give --format appendix8.")
    if to_stdout and form == "appendix8":
        raise InputError("appendix8 is several files. Give --out a folder.")
    recorded = read_trip(trip, mapping)
    rule_set = chosen_rules(rules, recorded)
    evaluation = evaluate(recorded, rule_set, chosen_vehicle(vehicle, rule_set, recorded))
    for note in recorded.notes:
        click.echo(note, err=True)
    if to_stdout:
        sys.stdout.buffer.write(trip_bytes(evaluation, form, out))
        return
    for path in export_trip(evaluation, form, out, header):
        click.echo(f"Wrote {path}", err=True)
