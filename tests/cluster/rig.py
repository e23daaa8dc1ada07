"""One NATS node, and a worker's partition that is stepped by hand, at any time of day."""

from contextlib import closing
from pathlib import Path

from monitor.cluster import copying, snapshots
from monitor.cluster.jetstream import JetStream
from monitor.cluster.partition import Partition
from monitor.config.sections.cluster import Cluster
from monitor.health import Health
from tests.servers import LEASE, Process, Site, free_port, program
from tests.support import wait_for


class Node(Process):
    def __init__(self, folder, settings=""):
        super().__init__(folder, [program("nats-server"), "-c", folder / "node.conf"])
        self.port = free_port()
        self.cluster = {
            "servers": [f"nats://127.0.0.1:{self.port}"],
            "replicas": 1,
            "partitions": 1,
        }
        (folder / "node.conf").write_text(
            f'listen: 127.0.0.1:{self.port}\njetstream {{ store_dir: "{folder}" }}\n{settings}\n'
        )

    def connect(self, **keys):
        jet = JetStream(Cluster(**self.cluster | keys), Health())
        wait_for(lambda: jet.check() or jet.identity, 60)
        return jet


class SmallSite(Site):
    def __init__(self, own, folder, settings=""):
        self.own, self.folder, self.members = own, folder, 0
        self.node = own(Node(folder / "node", settings)).start()
        self.cluster = self.node.cluster | {"lease": LEASE}

    def cut_up_to(self):
        """The place before the log's first entry, and its last."""
        with closing(self.node.connect()) as jet:
            state = jet.call(jet.js.stream_info(jet.log)).state
        return state.first_seq - 1, state.last_seq


def taken_over(jet, folder, config):
    partition = Partition(0, Path(folder), config, jet)
    partition.take([])
    return partition


def latest_snapshot(jet):
    return jet.call(snapshots.manifest_of(jet, 0))[1].latest


def catch_up(jet, store):
    """As a bridge does, but only up to the log's end."""
    copying.claim(store, jet)
    items = copying.LogReader(jet, store, 0).items()

    async def more():
        return await anext(items, None)

    while item := jet.call(more()):
        copying.apply(store, jet, item)
