"""Raw captures as trips: NMEA logs, and CAN logs with OBD replies."""

from pathlib import Path

from pemslive.drivers.captures import can_log_format, looks_like_nmea, read_can_log, read_nmea
from pemslive.files.mapping import Mapping
from pemslive.files.recording import Recording
from pemslive.files.resample import Series
from pemslive.files.text import encoding_of


def read_capture(path: Path, start: bytes, mapping: Mapping) -> Recording | None:
    """Decode a capture with the drivers' own codecs. Return None if the file is none."""
    if can_log_format(path, start):
        capture = read_can_log(path, Path(mapping.dbc) if mapping.dbc else None, mapping.signals)
    elif looks_like_nmea(start):
        capture = read_nmea(path)
    elif looks_like_nmea(start.decode(encoding := encoding_of(start), "replace").encode()):
        capture = read_nmea(path, encoding)
    else:
        return None
    series = {name: Series(*readings) for name, readings in capture.series.items()}
    return Recording(series, capture.utc, notes=list(capture.notes), facts=dict(capture.facts))
