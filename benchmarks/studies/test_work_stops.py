"""The long studies that go with tests/work/test_stops.py."""

from benchmarks import stops as simulated


def test_a_simulated_plant_pays_less_than_under_any_habit():
    plant = simulated.PLANTS["PMs"]
    paid = {
        policy: simulated.Plant(*plant, 40, seed=0).run(policy, 78, uncounted=0).mean()
        for policy in (*simulated.HABITS, "plan")
    }
    assert paid.pop("plan") < 0.95 * min(paid.values())
