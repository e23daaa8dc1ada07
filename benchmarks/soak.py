"""100,000 messages through 504 faults of the daemon, its clock, the broker, InfluxDB and a webhook.

tests/soak.py says what counts as acknowledged. An argument gives another seed.
"""

import random
import sys
import tempfile
import time
from pathlib import Path

from tests.soak import FAULTS, Soak

if __name__ == "__main__":
    seed, began = int(sys.argv[1]) if sys.argv[1:] else 0, time.monotonic()
    faults = random.Random(seed).sample(FAULTS * 36, 504)
    with tempfile.TemporaryDirectory() as folder, Soak() as soak:
        counts = soak.run(Path(folder), faults, messages_each=200, assets=400, seed=seed)
    for what, count in counts.items():
        print(f"{count:9,}  {what}")
    print(f"Nothing that was acknowledged was lost or changed. {time.monotonic() - began:.0f} s.")
