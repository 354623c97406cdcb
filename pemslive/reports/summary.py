"""One row for each of many trips, as a table or as CSV."""

import csv
import io

from rich.table import Table

from pemslive.files.cells import as_text
from pemslive.model.result import Result
from pemslive.reports import wording
from pemslive.reports.text import plain, status_text, text_table

_AMOUNTS = ("co2_g_km", "co_mg_km", "nox_mg_km", "pn_per_km")
_FINAL = ("nox_mg_km", "pn_per_km")

# A trip's result, or its name and why it could not be read.
Outcome = Result | tuple[str, str]


def summary_table(outcomes: list[Outcome]) -> Table:
    """Lay out the verdicts and the main figures."""
    rows = []
    for each in outcomes:
        if isinstance(each, tuple):
            rows.append([plain(each[0]), status_text("✗ unread", "fail")])
            continue
        total = each.emissions["total"]
        figures = (each.trip.distance_km, total["co2_g_km"], total["nox_mg_km"])
        rows.append([
            plain(each.source),
            *(
                status_text(f"{wording.VERDICT_SIGNS[verdict]} {verdict}", verdict)
                for verdict in (each.trip_verdict, each.test_verdict)
            ),
            *(plain(wording.fixed(figure)) for figure in figures),
            plain(_failed(each, most=3)),
        ])  # fmt: skip
    head = ["File", "Trip", "Test", "km", "CO2 g/km", "NOx mg/km", "Failed"]
    table = text_table(head, rows, right=[3, 4, 5])
    for column in table.columns[1:6]:
        column.no_wrap = True
    return table


def summary_csv(outcomes: list[Outcome]) -> str:
    """Write the same in full, with unrounded figures. `final_urban` is Japan's `urban_rural`."""
    head = [
        "source", "rules", "trip_verdict", "test_verdict", "distance_km", "duration_s", *_AMOUNTS,
        *(f"final_{part}_{key}" for part in ("total", "urban") for key in _FINAL),
        "failed", "error",
    ]  # fmt: skip
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(head)
    for each in outcomes:
        if isinstance(each, tuple):
            writer.writerow([as_text(each[0]), *[""] * (len(head) - 2), as_text(each[1])])
            continue
        urban = each.final.get("urban") or each.final.get("urban_rural", {})
        writer.writerow([
            as_text(each.source), as_text(each.rules), each.trip_verdict, each.test_verdict,
            each.trip.distance_km, each.trip.duration_s,
            *(each.emissions["total"][key] for key in _AMOUNTS),
            *(part.get(key) for part in (each.final.get("total", {}), urban) for key in _FINAL),
            as_text(_failed(each)), "",
        ])  # fmt: skip
    return text.getvalue()


def _failed(result: Result, most: int | None = None) -> str:
    ids = [check.id for check in result.checks if check.status == "fail" and check.binding]
    more = f" and {len(ids) - most} more" if most and len(ids) > most else ""
    return " ".join(ids[:most]) + more
