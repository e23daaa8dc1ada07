import logging

from monitor.cli.options import ConfigPath
from monitor.service.config_file import load_config


def run(config: ConfigPath = None) -> None:
    """Run the daemon: readings in over MQTT, decisions out.

    Example: monitor run --config monitor.toml
    """
    from monitor.service.daemon import Daemon

    settings = load_config(config)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", force=True)
    for warning in settings.warnings():
        logging.getLogger("monitor").warning(warning)
    daemon = Daemon(settings, reload=lambda: load_config(config))
    daemon.handle_signals()
    daemon.run()
