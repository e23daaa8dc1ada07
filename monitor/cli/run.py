"""The command `monitor run`."""

import gc
import logging
from typing import Any

from monitor.cli.options import ConfigPath
from monitor.config.settings import Config
from monitor.store.configuration import load_or_begin


def run(config: ConfigPath = None) -> None:
    """Run the daemon: readings in over MQTT, decisions out.

    With no configuration file it starts empty, and its page leads through the set-up.

    Example: monitor run --config monitor.toml
    """
    settings = load_or_begin(config)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", force=True)
    for warning in settings.warnings():
        logging.getLogger("monitor").warning(warning)
    daemon = _role(settings)(settings, reload=lambda: load_or_begin(config))
    daemon.handle_signals()
    # A batch makes many short-lived objects and no cycles, so the collector can be slow to come.
    gc.freeze()
    gc.set_threshold(50_000)
    daemon.run()


def _role(settings: Config) -> Any:
    """A single daemon imports nothing of the cluster."""
    if settings.cluster is None:
        from monitor.daemon.loop import Daemon

        return Daemon
    from monitor.cluster import bridge, worker

    return worker.Worker if settings.cluster.role == "worker" else bridge.Bridge
