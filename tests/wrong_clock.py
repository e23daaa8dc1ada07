"""Runs monitor with a system clock that is off by the seconds in a file, which may change."""

import sys
import threading
import time
from pathlib import Path

import time_machine

from monitor.cli.main import main


def follow(file, clock, offset):
    while True:
        time.sleep(0.02)
        if (wanted := float(file.read_text())) != offset:
            clock.shift(wanted - offset)
            offset = wanted


if __name__ == "__main__":
    source = Path(sys.argv.pop(1))
    first = float(source.read_text())
    traveller = time_machine.travel(time.time() + first).start()
    threading.Thread(target=follow, args=(source, traveller, first), daemon=True).start()
    main()
