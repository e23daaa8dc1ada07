"""100,000 messages through 50 kills of the daemon and restarts of the broker."""

import random
import time

from benchmarks.wire import Rig
from tests.support import wait_for
from tests.traffic import assert_nothing_lost_or_different, replayed, traffic

if __name__ == "__main__":
    messages, chance, began = traffic(100_000, assets=500), random.Random(0), time.monotonic()
    with Rig() as rig:
        daemon, plant = rig.start().tested, rig.plant
        for fault in range(50):
            for asset, body in messages[2000 * fault : 2000 * (fault + 1)]:
                sent = plant.send(asset, body)
            wait_for(sent.is_published)
            time.sleep(chance.uniform(0, 0.1))
            if fault % 5 == 4:
                logins = daemon.logins()
                rig.broker.stop()
                rig.broker.start()
                wait_for(
                    lambda before=logins: daemon.logins() > before and plant.paho.is_connected()
                )
            else:
                daemon.kill()
                daemon.online()
        assert_nothing_lost_or_different(plant, replayed(messages, daemon.config))
        repeats = len(plant.on("/decision")) - len(messages)
    print(
        f"No decision was lost or different. {repeats:,} came twice. {time.monotonic() - began:.0f} s."
    )
