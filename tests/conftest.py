import gc
import os
from datetime import UTC, datetime

import pytest
import time_machine
from hypothesis import settings

from tests import forks
from tests.servers import Client, Daemon, InfluxDB, Mosquitto, Site
from tests.works import Works

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
forks.prepare()


def pytest_collection_finish():
    # What has been imported stays, so the collector need not go through it again and again.
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
    return report


@pytest.fixture
def own():
    """Ends whatever it is given when the test is over."""
    owned = []
    yield lambda thing: owned.append(thing) or thing
    for thing in reversed(owned):
        thing.kill()


@pytest.fixture
def broker(own, tmp_path):
    return own(Mosquitto(tmp_path / "broker")).start()


@pytest.fixture
def influx(own, tmp_path):
    return own(InfluxDB(tmp_path / "influx")).start()


@pytest.fixture
def site(own, tmp_path):
    return Site(own, tmp_path)


@pytest.fixture
def plant(own, broker):
    return own(Client(broker.port))


@pytest.fixture
def daemon(own, broker, tmp_path):
    """Makes a daemon on the broker, with these sections and changes to the type."""
    return lambda sections=None, **changes: own(Daemon(tmp_path, broker.url, sections, **changes))


@pytest.fixture
def works(broker, tmp_path):
    """Makes a plant whose days can pass. It is noon there."""
    noon = datetime.now(UTC).replace(hour=12, minute=0, second=0)
    with time_machine.travel(noon.timestamp()) as clock:
        made = []
        yield (
            lambda *more, **keys: (
                made.append(Works(tmp_path, broker, clock, *more, **keys)) or made[-1]
            )
        )
        for each in made:
            each.kill()
