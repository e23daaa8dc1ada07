"""A feed on a real store, with a pipeline that takes each delivery at once."""

import threading
from concurrent.futures import Future

import pytest

from monitor.daemon.pipeline import Pipeline
from monitor.feeds.folder import FolderFeed
from monitor.feeds.loading import Loader
from monitor.feeds.query import QueryFeed
from monitor.journal.delivery import Outcome
from monitor.store.configuration import load_config
from monitor.store.store import Store
from tests.feeds.stored import stored
from tests.support import write_config
from tests.works import PUMPS


class Bench:
    def __init__(self, folder, feed, **changes):
        self.folder, self.keys, self.deliveries = folder, feed, []
        self.store, self.fail_after = Store(folder / "monitor.db"), None
        self.restart(**changes)

    def restart(self, **changes):
        path = write_config(self.folder, {"feeds": [self.keys]}, **PUMPS | changes)
        self.config = load_config(path)
        self.pipeline = Pipeline(self.store, self.config)
        [feed] = self.config.feeds
        loader = Loader(self, "feeds[1]", threading.Event())
        self.feed = (FolderFeed if feed.folder else QueryFeed)(feed, loader)

    def submit(self, delivery):
        if self.fail_after is not None and len(self.deliveries) >= self.fail_after:
            self.fail_after = None
            raise KeyboardInterrupt
        self.deliveries.append(delivery)
        answer, total = Future(), Outcome()
        for _, outcome in self.pipeline.step([delivery]) + self.pipeline.settle():
            total.add(outcome)
        answer.set_result(total)
        return answer

    def look(self):
        """Twice, as a file has to rest between two looks. It gives the fault."""
        self.feed.look()
        return str(self.feed.look() or "")

    def drop(self, name, text, mode="w"):
        path = self.folder / "inbox" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open(f"{mode}b") as file:
            file.write(text.encode() if isinstance(text, str) else text)
        return path

    def values(self, asset):
        return [what for _, what in stored(self.folder, asset)]

    def news(self):
        return [news for _, news in self.store.cases.news_after(0, 1000)]

    def kill(self):
        self.store.close()


@pytest.fixture
def bench(own, tmp_path):
    return lambda feed, **changes: own(Bench(tmp_path, feed, **changes))
