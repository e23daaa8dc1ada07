"""Many boxes on NATS JetStream, which does the partitioning, replication and hand-over.

Bridges put messages into an input stream. A worker decides on one partition's messages, and
appends what they changed to that partition's log, with compare-and-set. The log is the state:
each worker's and each bridge's SQLite file is only a copy of it.
"""

from importlib.util import find_spec

from monitor.errors import InputError
from monitor.text.notes import note

if find_spec("nats") is None:
    raise InputError(note("cluster.needs_extra"))
