"""The URL, the car's id and what a session remembers. Nothing here connects."""

import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pemslive.fleet.broker import Access, Broker
from pemslive.fleet.messages import topic
from pemslive.fleet.outbox import Ledger, write_ledger
from pemslive.fleet.uplink import choose_uplink
from pemslive.model.errors import InputError
from tests.support.command import invoke
from tests.support.sessions import write_session


@pytest.mark.parametrize(
    ("url", "address", "host", "user", "password"),
    [
        ("mqtt://lab.test", "mqtt://lab.test:1883", "lab.test", None, None),
        (" MQTTS://Lab.test/ ", "mqtts://lab.test:8883", "lab.test", None, None),
        ("mqtt://a%40b@[::1]:81", "mqtt://[::1]:81", "::1", "a@b", None),
        ("mqtt://car:p@s/s#w:d@lab.test:1", "mqtt://lab.test:1", "lab.test", "car", "p@s/s#w:d"),
    ],
)
def test_urls(url, address, host, user, password):
    broker = pickle.loads(pickle.dumps(Broker(url)))
    assert (broker.address, broker.host) == (address, host)
    assert (broker.user, broker.password) == (user, password)
    assert repr(broker) == f"Broker('{address}')"


@pytest.mark.parametrize(
    "url",
    ["", "car:Geheim@lab.test", "http://car:Geheim@lab.test", "mqtt://car:Geheim", "mqtt://",
     "mqtt://car:Geheim@lab.test:99999", "mqtt://lab.test:0", "mqtt://lab.test/?password=Geheim",
     "mqtt://car:Geheim@[::1", "mqtt://a..b", "mqtt://car:Geheim%0A@lab.test"],
)  # fmt: skip
def test_a_bad_url_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match="--mqtt") as refusal:
        Broker(url)
    assert "Geheim" not in str(refusal.value)


def test_an_exposed_password_gets_a_warning(monkeypatch):
    assert "command line" in " ".join(Broker("mqtts://car:x@lab.test").warnings())
    monkeypatch.setenv("PEMSLIVE_MQTT_PASSWORD", "x")
    assert "unencrypted" in " ".join(Broker("mqtt://car@lab.test").warnings())
    assert Broker("mqtts://car@lab.test").warnings() == []


@given(st.text() | st.text("ab/+#$.\n\0 ", max_size=4))
def test_no_id_leads_out_of_its_topic(car):
    try:
        levels = topic(car, "status").split("/")
    except InputError:
        return
    assert levels == ["pemslive", car, "status"]
    assert car.isprintable() and car.strip(".") and not set(car) & set("+# ")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--car", "a/b"], "--car 'a/b'"),
        (["--car", "#"], "--car '#'"),
        (["--car", ""], "--car ''"),
        (["--car", "x" * 65], "up to 64"),
        (["--mqtt-wait", "nan"], "--mqtt-wait nan"),
        (["--mqtt-ca", "missing.crt"], "missing.crt: no such file"),
        (["--mqtt-ca", "words"], "words: no certificate in it"),
        (["--mqtt-cert", "words"], "words: not a PEM certificate"),
        (["--mqtt-key", "words"], "Give --mqtt-cert"),
        (["--mqtt-password-file", "words"], "words: it must hold the password alone"),
        (["--mqtt-password-file", "."], "this is a folder"),
    ],
)
def test_bad_options_are_refused_before_a_session_is_made(
    broker, tmp_path, monkeypatch, options, words
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "words").write_text("two\nlines")
    url = broker.url.replace("mqtt://", "mqtts://car@")
    ran = invoke("demo", "--headless", "--out", "trip", "--mqtt", url, *options)
    assert (ran.exit_code, len(ran.stderr.splitlines())) == (2, 1)
    assert words in ran.stderr
    assert not (tmp_path / "trip").exists()


def test_what_is_missing_is_named(tmp_path):
    write_session(tmp_path / "trip")
    for command, words in (
        (["demo", "--car", "golf"], "Give --mqtt"),
        (["fleet"], "--mqtt is missing"),
        (["send", tmp_path], "no session here"),
        (["send", tmp_path / "trip"], "Give --mqtt"),
    ):
        ran = invoke(*command)
        assert (ran.exit_code, words in ran.stderr) == (2, True)


def test_a_session_names_only_a_broker_that_this_user_has_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PEMSLIVE_HOME", str(tmp_path / "home"))
    write_session(tmp_path)
    write_ledger(tmp_path, Ledger("mqtts://lab.test:8883", "golf-1", position=False))
    assert choose_uplink(tmp_path, None, Access(), None, None, 1) is None
    choose_uplink(None, "mqtts://crew@lab.test", Access(), "golf-1", None, 1)
    uplink = choose_uplink(tmp_path, None, Access(), None, None, 1)
    assert (uplink.broker.user, uplink.car, uplink.position) == ("crew", "golf-1", False)
    other = choose_uplink(tmp_path, "mqtt://other.test", Access(), None, None, 1)
    assert (other.broker.user, other.position) == (None, False)


def test_a_password_that_is_given_anew_replaces_the_remembered_file(tmp_path, monkeypatch):
    write_session(tmp_path)
    write_ledger(tmp_path, Ledger("mqtts://lab.test:8883", "van"))
    (tmp_path / "password").write_text("old")
    access = Access(password_file=str(tmp_path / "password"))
    choose_uplink(None, "mqtts://van@lab.test", access, None, None, 1)
    again = choose_uplink(tmp_path, "mqtts://lab.test", Access(), None, None, 1)
    assert (again.broker.user, again.broker.password) == ("van", "old")
    monkeypatch.setenv("PEMSLIVE_MQTT_PASSWORD", "new")
    assert choose_uplink(tmp_path, None, Access(), None, None, 1).broker.password == "new"
