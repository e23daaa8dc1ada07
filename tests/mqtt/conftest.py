import pytest

from tests.mqtt.rig import Running


@pytest.fixture
def running(own, tmp_path):
    """Makes a daemon in a thread, with its store in the folder of that name."""
    return lambda url, name="box", **keys: own(Running(tmp_path / name, url, **keys))
