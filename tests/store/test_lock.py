from contextlib import closing

import pytest

from monitor.store.database import InUse
from monitor.store.store import Store
from tests.support import command, write_config


def test_a_deleted_lock_file_lets_no_second_daemon_in(tmp_path):
    path = tmp_path / "monitor.db"
    with closing(Store(path)):
        (tmp_path / "monitor.db.lock").unlink()
        with pytest.raises(InUse):
            Store(path)
        (tmp_path / "monitor.db.lock").unlink()
        config = write_config(tmp_path)
        assert "in use" in command("run", "-c", config, status=1, timeout=60).stderr
        Store(tmp_path / "another.db").close()
    Store(path).close()
