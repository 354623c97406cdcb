import os

import pytest

from tests.support.broker import MOSQUITTO, Mosquitto


@pytest.fixture(scope="session")
def mosquitto():
    if MOSQUITTO is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Mosquitto is not installed.")
    return Mosquitto


@pytest.fixture
def broker(mosquitto, tmp_path):
    with mosquitto(tmp_path) as running:
        yield running


@pytest.fixture(autouse=True)
def _no_login(monkeypatch):
    for name in [name for name in os.environ if name.startswith("PEMSLIVE_MQTT")]:
        monkeypatch.delenv(name)
