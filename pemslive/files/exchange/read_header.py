"""What an exchange file's header gives: the vehicle, the calibrations and further facts.

Lines are found by their labels, since each layout numbers them in its own way.
"""

import math
import re
from itertools import takewhile
from typing import Any, NamedTuple, TypeVar

import msgspec

from pemslive.files.cells import as_text, from_text
from pemslive.files.exchange import fields
from pemslive.files.exchange.fields import label_key
from pemslive.files.numbers import decimal_mark, to_number
from pemslive.files.recording import Recording
from pemslive.files.text import quoted
from pemslive.files.units import conversion
from pemslive.model.channels import GASES
from pemslive.model.trip import Calibration, Measurement
from pemslive.model.vehicle import Vehicle

T = TypeVar("T")


class _Line(NamedTuple):
    number: int
    label: str
    unit: str
    value: str


def apply_header(recording: Recording, rows: list[list[str]], decimal: str) -> None:
    """Add what the rows above the samples say. A value that cannot be used becomes a note."""
    lines = {}
    for number, row in enumerate(rows, 1):
        # A comma in a value that has no quotes spreads it over several cells.
        value = from_text(", ".join(takewhile(bool, row[2:])))
        if value.strip("-–") and row[0]:
            label = fields.distinct_label(row[0], row[1])
            lines[label_key(label)] = _Line(number, label, row[1], value)
    header = _Header(lines, decimal)
    recording.facts = {
        from_text(line.label): line.value
        for line in lines.values()
        if not line.label.startswith("pemslive")
    }
    recording.vehicle = header.vehicle()
    stored = header.stored(fields.OWN_RIG, fields.Stored) or fields.Stored(fields.STORED_FORMAT)
    _apply_calibrations(recording, header.calibrations(), stored)
    recording.measurement = header.measurement(recording, stored)
    if "speed_kmh" in recording.series:
        for name in stored.copied:
            recording.series.pop(name, None)
    recording.rules = header.rules()
    recording.notes += header.notes


def _apply_calibrations(
    recording: Recording, stated: dict[str, Calibration], stored: fields.Stored
) -> None:
    """Keep the stored outcome of each check, but judge afresh a gas whose lines were edited."""
    edited = {gas for gas, one in stated.items() if not _agree(one, stored.calibrations.get(gas))}
    recording.calibrations = stored.calibrations | {
        gas: stated[gas] for gas in stated if gas in edited
    }
    recording.instrument_checks = tuple(
        check
        for check in stored.checks
        if not (
            check.id.startswith(("drift.", "span_coverage."))
            and check.id.rpartition(".")[2] in edited
        )
    )


def _agree(stated: Calibration, stored: Calibration | None) -> bool:
    if stored is None:
        return False
    pairs = zip(msgspec.structs.astuple(stated), msgspec.structs.astuple(stored), strict=True)
    # A spreadsheet saves only ten digits.
    return all(a == b if None in (a, b) else math.isclose(a, b, rel_tol=1e-8) for a, b in pairs)


class _Header:
    def __init__(self, lines: dict[str, _Line], decimal: str) -> None:
        self._lines = lines
        self._decimal = decimal
        self.notes: list[str] = []

    def vehicle(self) -> Vehicle | None:
        """Return the vehicle that pemslive stored, with any line that was edited since."""
        keys = self._vehicle_keys()
        if stored := self.stored(fields.OWN_VEHICLE, Vehicle):
            written = {
                label_key(label): _Line(
                    0,
                    label,
                    "",
                    from_text(as_text(value)) if isinstance(value, str) else repr(value),
                )
                for label, value in fields.vehicle_lines(stored).items()
                if self._line(label)
            }
            unedited = _Header(written, ".")._vehicle_keys()
            keys = fields.flat(stored) | {
                key: value for key, value in keys.items() if value != unedited.get(key)
            }
        return fields.vehicle_of(keys) if keys else None

    def calibrations(self) -> dict[str, Calibration]:
        """Return each gas's span gas and responses, in ppm."""
        calibrations = {}
        for gas in GASES:
            values = {}
            for name, label in fields.CALIBRATION_LABELS.items():
                if line := self._line(f"{label} {gas}"):
                    how = conversion(f"{gas}_ppm", line.unit)
                    if how is None:
                        self._reject(line, f"its unit {quoted(line.unit)} is neither ppm nor %")
                    elif (number := self._number(line)) is not None:
                        values[name] = (
                            float(f"{number * how.scale:.15g}") if how.scale != 1 else number
                        )
            if values:
                calibrations[gas] = Calibration(**values)
        return calibrations

    def measurement(self, recording: Recording, stored: fields.Stored) -> Measurement:
        """Take the sources of speed and flow from the header, unless a mapping names them."""
        flow_source = stored.flow_source
        named = self._line("Source of exhaust mass flow rate")
        if named and named.value.lower() == "ecu" and "ecu_exhaust_flow_kg_s" in recording.series:
            flow_source = "ecu"
        mapped = recording.measurement
        return msgspec.structs.replace(
            mapped,
            speed_source=mapped.speed_source or stored.speed_source,
            flow_source=mapped.flow_source or flow_source,
            cutter=mapped.cutter or stored.cutter,
        )

    def rules(self) -> dict[str, object] | None:
        """Return the built-in rule set under which pemslive wrote the file."""
        if not (line := self._line(fields.OWN_RULES)):
            return None
        from pemslive.rules.load import BUILT_IN, load_rules

        if line.value in BUILT_IN:
            return load_rules(line.value).to_dict()
        self._reject(line, "it is a laboratory's own rule set. Give its file with --rules")
        return None

    def stored(self, label: str, kind: type[T]) -> T | None:
        """Return what one of pemslive's own lines holds as JSON."""
        if line := self._line(label):
            try:
                return msgspec.json.decode(line.value, type=kind)
            except (msgspec.DecodeError, RecursionError) as error:
                self._reject(line, f"it is damaged, or from a later pemslive ({error})")
        return None

    def _vehicle_keys(self) -> dict[str, Any]:
        keys: dict[str, Any] = {}

        def put(line: _Line, key: str, value: object) -> None:
            try:
                if value is not None:
                    fields.vehicle_of({key: value})
                    keys[key] = value
            except msgspec.ValidationError:
                self._reject(line, f"{key} cannot have this value")

        for label, key in (fields.VEHICLE_TEXTS | fields.VEHICLE_NUMBERS).items():
            if line := self._line(label):
                put(line, key, line.value if label in fields.VEHICLE_TEXTS else self._number(line))
        for label, (key, words) in fields.VEHICLE_WORDS.items():
            if line := self._line(label):
                put(line, key, self._word(line, words))
        if line := self._line(fields.ROAD_LOAD) or self._line(fields.ROAD_LOAD_TERMS[0]):
            put(line, "road_load", self._road_load(line))
        self._doubt(keys)
        return keys

    def _doubt(self, keys: dict[str, Any]) -> None:
        cycle = self._line(fields.CYCLE)
        if cycle and "wlt" not in cycle.value.lower() and keys.pop("wltp.co2_g_km", None):
            self._reject(cycle, "the evaluation needs the CO2 of the WLTC. Give a vehicle file")
        ki = self._line("Ki used")
        if ki and ki.value.lower() != "none" and not self._line(fields.OWN_VEHICLE):
            self._reject(ki, "it names no pollutant. Give [ki] in a vehicle file")

    def _road_load(self, line: _Line) -> list[float | None]:
        terms = [self._line(label) for label in fields.ROAD_LOAD_TERMS]
        if not any(terms):
            terms = [line._replace(value=term) for term in re.split("[/;]", line.value)]
        return [self._parse(term.value, "") if term else None for term in terms]

    def _word(self, line: _Line, words: dict[str, object]) -> object:
        known = {label_key(word): value for word, value in words.items()}
        # "Diesel (B7)" and "N1 class III" are known by their first word.
        for text in (line.value, re.split(r"[\s(]", line.value)[0]):
            if label_key(text) in known:
                return known[label_key(text)]
        self._reject(line, f"it is none of {', '.join(words)}")
        return None

    def _number(self, line: _Line) -> float | None:
        number = self._parse(line.value, line.unit)
        if number is None:
            self._reject(line, "it is no number")
        return number

    def _parse(self, text: str, unit: str) -> float | None:
        # A spreadsheet changes the decimal mark of numbers, but not that inside 60.1/0.704/0.031.
        number = to_number(text, decimal_mark([text])[0] or self._decimal, unit)
        return number if number is not None and math.isfinite(number) else None

    def _line(self, label: str) -> _Line | None:
        return self._lines.get(label_key(label))

    def _reject(self, line: _Line, reason: str) -> None:
        self.notes.append(
            f"Header line {line.number}, {quoted(line.label)}: {quoted(line.value)} is not used, "
            f"as {reason}."
        )
