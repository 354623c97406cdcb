"""Putting the outcome of a validation on the record of a road test."""

from pathlib import Path

import msgspec

from pemslive.evaluation.screening import screened
from pemslive.evaluation.speed import chosen_speed
from pemslive.files.session import read_session
from pemslive.journal import records
from pemslive.journal.reader import is_session
from pemslive.journal.writer import JournalWriter
from pemslive.lab.flow import FlowResult
from pemslive.lab.validation import ValidationResult
from pemslive.model.errors import InputError
from pemslive.model.trip import Trip
from pemslive.version import VERSION

_WORDS = {"pass": "passed", "fail": "failed", "not_evaluated": "is incomplete"}


def road_test(session: Path) -> Trip | None:
    """Return what a session holds, or None if it is still to be made."""
    if is_session(session):
        return read_session(session)
    if session.is_file() or (session.is_dir() and any(session.iterdir())):
        raise InputError(f"{session}: not a session. Give a road test's folder, or a new one.")
    return None


def speed_source_of(road: Trip | None) -> str | None:
    """Return the source of a road test's speed, once it has been driven."""
    if road is None:
        return None
    return chosen_speed(screened(road.columns, []), road.measurement.speed_source).source or None


def attach(
    session: Path, road: Trip | None, result: ValidationResult | FlowResult, run: Trip
) -> None:
    """Add a validation to a session. It replaces an earlier one, which stays on record."""
    if road and result.simulated and not road.simulated:
        raise InputError(f"{session}: a simulated validation cannot vouch for a real test.")
    vins = [vin for trip in (run, road) if trip and (vin := trip.facts.get("vin"))]
    if len(set(vins)) > 1:
        raise InputError(
            f"{session}: its vehicle is {vins[1]!r}, and the validation's is {vins[0]!r}. "
            "Validate the PEMS on this vehicle."
        )
    name = "validation" if isinstance(result, ValidationResult) else "flow_validation"
    what = "PEMS validation" if name == "validation" else "exhaust flow validation"
    data = {key: value for key, value in msgspec.to_builtins(result).items() if key != "checks"}
    data |= {"run": records.path_text(Path(run.source)), "run_hash": run.record_hash}
    now = records.utc_now()
    with JournalWriter(session) as journal:
        journal.write(records.Setup("check", now, VERSION, simulated=result.simulated))
        text = f"The {what} {_WORDS[result.status]}. Its recording is '{Path(data['run']).name}'."
        journal.write(records.Attempt(name, now, text, checks=result.checks, data=data))
        journal.seal("check")
    if journal.error:
        raise InputError(f"{session}: not written ({journal.error.strerror}). Attach it again.")
