"""100,000 messages through 200 faults of the daemon, the broker and InfluxDB.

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
    faults = random.Random(seed).sample(FAULTS, 200, counts=[200 // len(FAULTS)] * len(FAULTS))
    with tempfile.TemporaryDirectory() as folder, Soak() as soak:
        counts = soak.run(Path(folder), faults, messages_each=500, assets=500, seed=seed)
    for what, count in counts.items():
        print(f"{count:9,}  {what}")
    print(f"Nothing that was acknowledged was lost or changed. {time.monotonic() - began:.0f} s.")
