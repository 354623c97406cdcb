"""Small sessions, written through the journal's own writer."""

import json

from pemslive.journal import records
from pemslive.journal.writer import JournalWriter


def write_session(folder, seconds=10, *, sealed=True, more=()):
    """Write a recording whose speed in second t is t km/h. Return the journal's path."""
    with JournalWriter(folder) as journal:
        journal.write(records.Setup("recording", records.utc_now(), "test"))
        for time_s in map(float, range(seconds)):
            journal.write(records.Raw(time_s, "gps", [records.pack(-800, "rx", b"$GP\xb5\r\n")]))
            journal.write(records.Second(time_s, {"speed_kmh": time_s}))
        for record in more:
            journal.write(record)
        if sealed:
            journal.seal("done")
    return folder / "journal.jsonl"


def stored(session, kind):
    """Return a journal's records of one type, read without the product's reader."""
    lines = (session / "journal.jsonl").read_bytes().split(b"\n")[:-1]
    return [json.loads(line) for line in lines if line.startswith(b'{"type":"%b"' % kind.encode())
            and b'{"type":"torn"' not in line]  # fmt: skip
