import random
import time

from tests.support import wait_for
from tests.traffic import assert_nothing_lost_or_different, replayed, traffic


def test_twelve_kills_lose_and_change_no_decision(daemon, plant, influx):
    running = daemon({"influx": {"url": influx.url, "database": "plant"}}).online()
    messages, chance = traffic(5200), random.Random(4)
    for start in range(0, 4800, 400):
        heard = len(plant.heard)
        for asset, body in messages[start : start + 400]:
            plant.send(asset, body)
        wait_for(lambda heard=heard: len(plant.heard) > heard)
        time.sleep(chance.uniform(0, 0.03))
        running.kill()
        running.online()
    for asset, body in messages[4800:]:
        plant.send(asset, body)
    assert_nothing_lost_or_different(plant, replayed(messages, running.config))

    def points(query):
        return sum(row["count"] for row in influx.query(query))

    wait_for(lambda: points("SELECT count(action) FROM monitor_decision") == 5200)
    assert points("SELECT count(clock) FROM monitor_reading, monitor_event") == 5200
