import random

import pytest

from tests.support.codecs import CODECS, check, decode, with_right_checksums

each_codec = pytest.mark.parametrize("name", CODECS)


@each_codec
def test_the_same_readings_wherever_the_bytes_are_split(name):
    sample = CODECS[name][2]
    whole = decode(name, [sample])
    assert "Reading" in whole[0]
    for at in range(len(sample)):
        assert decode(name, [sample[:at], sample[at:]]) == whole
    check(name, sample, 1)


@each_codec
def test_damaged_samples_never_raise_and_split_alike(name):
    chance, sample = random.Random(name), CODECS[name][2]
    for _ in range(150):
        data = bytearray(sample)
        for _ in range(chance.randint(1, 6)):
            at = chance.randrange(len(data))
            piece = chance.choice([chance.randbytes(2), chance.choices(sample, k=2), b"9" * 400])
            data[at : at + chance.randint(0, 3)] = piece[: chance.choice([0, 1, 2, 400])]
        check(name, with_right_checksums(bytes(data)), chance.randint(1, 40))


@each_codec
@pytest.mark.parametrize("unit", [None, b"A", b"$GPRMC,", b"\x02", b'{"a":[', b"7E8"])
def test_endless_noise_is_not_kept_and_does_no_lasting_harm(name, unit):
    noise = random.Random(1).randbytes(60_000) if unit is None else unit * (60_000 // len(unit))
    check(name, noise, 4096)
    assert "Reading" in decode(name, [noise, b"\x03\r\n", CODECS[name][2]])[0]


@pytest.mark.parametrize(
    ("name", "data"),
    [("nmea", b"$\nNGNS,101500,3345.0,S,07030.0,W,NAN*49\r\n")],
)
def test_what_fuzzing_found(name, data):
    for step in (1, 2, 3, 7):
        check(name, data, step)
