"""What is known about a replayed trip, and does not travel through the devices."""

import numpy as np

from pemslive.journal import records
from pemslive.model.trip import Trip


def preface_of(trip: Trip) -> list[records.Record]:
    """Return the records that let the replay be judged as the trip itself is."""
    preface: list[records.Record] = [records.Fact(*fact) for fact in trip.facts.items()]
    if trip.calibrations or trip.instrument_checks:
        checks = list(trip.instrument_checks)
        preface.append(
            records.Attempt("replayed", records.utc_now(), "", None, checks, trip.calibrations)
        )
    in_test = trip.get("in_test")
    if in_test is not None and len(rows := np.flatnonzero(in_test == 1)):
        preface += [records.Bound("start", float(rows[0])), records.Bound("end", float(rows[-1]))]
    elif trip.get("engine_rpm") is None:
        # In a trip without engine speed, every row is inside the test.
        preface.append(records.Bound("start", 0.0))
    return preface
