"""The simulators' bytes, against the protocols' examples and decoders that are not ours."""

import json
import subprocess

import isotp
import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.outside import program
from tests.support.simulated import Bench, trip_of

NAN = float("nan")
# 2025-05-14 10:15:00 UTC.
UTC_S = 1_747_217_700


def gps(*faults, **changes):
    fix = {"gps_speed_kmh": 50.004, "latitude_deg": 48.5, "longitude_deg": 9.25, "altitude_m": 410}
    return Bench(trip_of(100, **fix | changes, utc_s=range(UTC_S, UTC_S + 100)), *faults)


def sentences(rig, at_s=0.2):
    rig.now = at_s
    lines = rig.devices["gps"].stream(0).decode().splitlines()
    return {line[3:6]: pynmea2.parse(line, check=True) for line in lines}


def car(*faults, **changes):
    values = {"engine_rpm": 2000, "ecu_speed_kmh": 80, "coolant_temp_k": 363.15, "lambda": 3.0}
    return Bench(trip_of(100, **values | changes), *faults)


def ask(rig, request, can_id="t7DF"):
    data = (f"{len(request) // 2:02X}" + request).ljust(16, "0")
    return rig.say("ecu", f"{can_id}8{data}\r".encode()).decode().split()


@pytest.mark.parametrize(
    ("latitude", "longitude"), [(48.5, 9.25), (-33.86, -151.2), (47.99999999999, -0.0000001)]
)
def test_pynmea2_reads_the_fix(latitude, longitude):
    heard = sentences(gps(latitude_deg=latitude, longitude_deg=longitude))
    rmc = heard["RMC"]
    assert (rmc.latitude, rmc.longitude) == pytest.approx((latitude, longitude), abs=1e-6)
    assert float(rmc.lat[2:]) < 60
    assert (rmc.status, rmc.spd_over_grnd, heard["GGA"].altitude) == ("A", 27.0, 410)
    assert rmc.datetime.isoformat() == "2025-05-14T10:15:00+00:00"


@pytest.mark.parametrize("faults", [(), ("gps-talkers",), ("gps-binary",)])
def test_gpsd_reads_the_stream(faults):
    rig, data = gps(*faults), b""
    for second in range(5):
        rig.now = second + 0.2
        data += rig.devices["gps"].stream(0)
    output = subprocess.run([program("gpsdecode")], input=data, capture_output=True, check=True)
    reports = [json.loads(line) for line in output.stdout.splitlines()]
    fix = [report for report in reports if report["class"] == "TPV" and "speed" in report][-1]
    assert (fix["lat"], fix["lon"], fix["altMSL"]) == (48.5, 9.25, 410)
    assert fix["speed"] == pytest.approx(13.89, abs=0.001)
    assert fix["time"] == "2025-05-14T10:15:04.000Z"


def test_the_receiver_s_clock_faults():
    def time_at(fault, *seconds):
        rig = gps(fault)
        return [f"{sentences(rig, s + 0.2)['RMC'].datetime:%F %T}" for s in seconds]

    assert time_at("week-rollover", 3) == ["2005-09-28 10:15:03"]
    assert time_at("midnight", 29, 30) == ["2024-12-31 23:59:59", "2025-01-01 00:00:00"]
    assert time_at("clock-step@5+2", 4, 5, 7) == [
        "2025-05-14 10:15:04", "2025-05-14 09:15:05", "2025-05-14 10:15:07",
    ]  # fmt: skip


def test_a_tunnel_keeps_stale_numbers_and_no_fix_has_none():
    rig = gps("tunnel@1+1", "no-fix@2+1")
    sentences(rig)
    void = sentences(rig, 1.2)
    assert (void["RMC"].status, void["GGA"].gps_qual, void["RMC"].latitude) == ("V", 0, 48.5)
    assert str(sentences(rig, 2.2)["RMC"]) == "$GPRMC,,V,,,,,,,,,,N*53"


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("010C", "t7E8804410C1F40AAAAAA"),
        ("010D", "t7E8803410D50AAAAAAAA"),
        ("0105", "t7E8803410582AAAAAAAA"),
        ("014F", "t7E8806414F10000000AA"),
        ("0124", "t7E8806412430000000AA"),
        # 01, 05, 0C, 0D and the next mask; 24 and the next mask; 4F.
        ("0100", "t7E8806410088180001AA"),
        ("0120", "t7E8806412010000001AA"),
        ("0140", "t7E8806414000020000AA"),
        ("03", "t7E88024300AAAAAAAAAA"),
    ],
)
def test_obd_replies(request_, reply):
    assert ask(car(), request_) == [reply]


@pytest.mark.parametrize(
    ("fault", "request_", "can_id", "replies"),
    [
        ("29-bit", "010D", "T18DB33F1", ["T18DAF110803410D50AAAAAAAA"]),
        ("29-bit", "010D", "t7DF", []),
        ("two-ecus", "010D", "t7DF", ["t7E9803410D50AAAAAAAA", "t7E8803410D50AAAAAAAA"]),
        ("two-ecus", "010D", "t7E1", ["t7E9803410D50AAAAAAAA"]),
        ("obd-on-uds", "22F40D", "t7DF", ["t7E880462F40D50AAAAAA"]),
        ("obd-on-uds", "010D", "t7DF", []),
        ("mil@0", "03", "t7DF", ["t7E880443010420AAAAAA"]),
        ("response-pending@0", "010D", "t7DF", ["t7E88037F0178AAAAAAAA", "t7E8803410D50AAAAAAAA"]),
    ],
)
def test_obd_variants(fault, request_, can_id, replies):
    assert ask(car(fault), request_, can_id) == replies


def test_the_car_ignores_unpadded_frames_unknown_pids_and_gaps():
    assert car().say("ecu", b"t7DF302010D\r") == b""
    assert ask(car(), "0110") == []
    rig = Bench(trip_of(ecu_speed_kmh=[NAN, 5]))
    assert ask(rig, "010D") == []


def test_a_long_reply_waits_for_flow_control_to_the_unit_itself():
    rig = car()
    assert len(ask(rig, "0902")) == 1
    assert rig.say("ecu", b"t7DF83000000000000000\r") == b""
    assert rig.say("ecu", b"t7E083000000000000000\r").count(b"\r") == 2


def test_can_isotp_reads_the_vin():
    rig, inbox = car(), []

    def transmit(message):
        line = f"t{message.arbitration_id:03X}8{message.data.hex()}\r"
        for frame in rig.say("ecu", line.encode()).decode().split():
            inbox.append(isotp.CanMessage(int(frame[1:4], 16), 8, bytes.fromhex(frame[5:])))

    layer = isotp.TransportLayerLogic(
        lambda timeout: inbox.pop(0) if inbox else None,
        transmit,
        isotp.Address(txid=0x7E0, rxid=0x7E8),
        params={"tx_padding": 0},
    )
    layer.send(b"\x09\x02")
    for _ in range(10):
        layer.process()
    assert layer.recv() == b"\x49\x02\x01SMLPEMS00DEM00001"


def elm(rig, *commands):
    """Send commands, each after the prompt of the one before. Return the last reply."""
    for command in commands:
        rig.now += 2
        reply = rig.say("ecu", command + b"\r")
    return reply


def test_elm327_from_reset_to_data():
    rig = car("elm327")
    assert elm(rig, b"ATZ") == b"ATZ\r\n\r\nELM327 v1.5\r\n\r\n>"
    assert elm(rig, b"ATE0", b"at l0", b"01 0D") == b"SEARCHING...\r41 0D 50 \r\r>"
    assert elm(rig, b"ATDPN") == b"A6\r\r>"
    assert elm(rig, b"0902").startswith(b"014\r0: 49 02 01 53 4D 4C \r1: 50")
    assert elm(rig, b"ATS0", b"ATH1", b"010D1") == b"7E803410D50\r\r>"
    assert elm(rig, b"") == b"7E803410D50\r\r>"
    assert elm(rig, b"0110") == b"NO DATA\r\r>"
    assert elm(rig, b"ATXYZ") == elm(rig, b"01G") == b"?\r\r>"
    assert elm(rig, b"ATSP7", b"010D") == b"CAN ERROR\r\r>"


def test_elm327_stops_a_command_sent_before_the_prompt():
    rig = car("elm-late-prompt")
    elm(rig, b"ATL0")
    assert rig.say("ecu", b"010D\r") == b"STOPPED\r"


def test_elm327_loses_its_settings_in_a_supply_dip():
    rig = car("elm-reset@5+2")
    assert b"LV RESET" in elm(rig, b"ATE0", b"ATH1", b"010D")
    assert elm(rig, b"010D") == b"010D\r\nSEARCHING...\r\n41 0D 50 \r\n\r\n>"


PIECES = st.sampled_from(
    [b"\r", b"\x02 ", b"\x03", b" ", b"}", b"?WATCH={", b"t7DF8", b"t7E08", b"T", b"AT", b"SH",
     b"01", b"22F4", b"30", b"0000", b"XHND K0 ", b"gas ", b"=", b"EKAK K1 ", b"AKON K0"]
)  # fmt: skip


@pytest.mark.parametrize("faults", [(), ("gpsd", "elm327"), ("obd-on-uds",)])
@given(st.lists(PIECES | st.binary(max_size=4), max_size=60).map(b"".join))
def test_any_bytes_get_the_same_answer_however_they_are_split(faults, data):
    trip = trip_of(5, gps_speed_kmh=5, engine_rpm=900, nox_ppm=3, exhaust_flow_kg_s=0.01)
    whole, split = Bench(trip, *faults), Bench(trip, *faults)
    for name in whole.devices:
        assert whole.say(name, data) == b"".join(split.say(name, bytes([b])) for b in data)
