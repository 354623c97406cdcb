"""The report: one HTML file that needs no network and prints to PDF."""

import hashlib
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import msgspec
import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from pemslive.evaluation.evaluate import Evaluation
from pemslive.model.output import create_files
from pemslive.model.result import Check, Group
from pemslive.model.text import printable
from pemslive.model.units import clock_text
from pemslive.reports import tables, wording
from pemslive.version import VERSION

MOST_EVENTS = 500
MOST_FACTS = 300
# A shorter test has nothing to show, and is spared the second that plotting takes.
LEAST_PLOTTED_S = 60

_GROUP_TITLES: dict[Group, str] = {
    "trip": "Trip",
    "data": "Data",
    "declared": "Declared by the crew",
    "emissions": "Emissions",
    "instruments": "Instruments",
}
_LAST_DATE_S = 253_402_300_799


def write_report(evaluation: Evaluation, path: str | Path) -> None:
    """Write an evaluation's report to a new file."""
    create_files({Path(path): report_html(evaluation).encode()})


def report_html(evaluation: Evaluation) -> str:
    """Return an evaluation's report."""
    result, rules, trip = evaluation.result, evaluation.rules, evaluation.trip
    rules_json = msgspec.json.encode(rules.to_dict(), order="sorted")
    return _template().render(
        result=result,
        rules=rules,
        trip=trip,
        vehicle=evaluation.vehicle,
        tables=tables,
        wording=wording,
        clock_text=clock_text,
        allowed=lambda check: _allowed(check, evaluation),
        test_facts=_test_facts(evaluation),
        vehicle_facts=_vehicle_facts(evaluation),
        groups={
            group: (title, [check for check in result.checks if check.group == group])
            for group, title in _GROUP_TITLES.items()
        },
        plots=_plots(evaluation),
        most_events=MOST_EVENTS,
        header_facts=list(trip.facts.items())[:MOST_FACTS],
        version=VERSION,
        rules_hash=hashlib.sha256(rules_json).hexdigest(),
    )


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    return environment.get_template("report.html")


def _plots(evaluation: Evaluation) -> dict[str, str]:
    if evaluation.result.trip.duration_s < LEAST_PLOTTED_S:
        return {}
    from pemslive.reports.plots import plot_urls

    return plot_urls(evaluation)


def _allowed(check: Check, evaluation: Evaluation) -> str:
    rule = evaluation.rules.by_id.get(check.id)
    return wording.limits_text(check, rule.strict if rule and rule.unit == check.unit else None)


def _test_facts(evaluation: Evaluation) -> dict[str, str]:
    result, vehicle = evaluation.result, evaluation.vehicle
    utc_s = evaluation.seconds.get("utc_s", np.zeros(0))
    known = np.flatnonzero(utc_s < _LAST_DATE_S)
    start = datetime.fromtimestamp(max(utc_s[known[0]] - known[0], 0), UTC) if len(known) else None
    facts = {
        "Vehicle": vehicle.name,
        "VIN": vehicle.vin or evaluation.trip.facts.get("vin"),
        "Test start": start and f"{start:%Y-%m-%d %H:%M:%S} UTC",
        "Trip": f"{result.trip.distance_km:.1f} km in {clock_text(result.trip.duration_s)}",
        "Rule set": f"{result.rules}: {evaluation.rules.title}",
        "Record": result.source,
    }
    return {label: text for label, text in facts.items() if text}


def _vehicle_facts(evaluation: Evaluation) -> list[tuple[str, str]]:
    """Return what the vehicle file gives, by its keys."""

    def flat(prefix: str, value: object) -> list[tuple[str, str]]:
        if isinstance(value, dict):
            return [row for key, item in value.items() for row in flat(f"{prefix}.{key}", item)]
        text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        return [(prefix[1:], text)]

    return flat("", msgspec.to_builtins(evaluation.vehicle))
