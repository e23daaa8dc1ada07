"""The rules and schedules in closed loop, on four kinds of wear."""

import time

from monitor.evaluation.simulator.loop import ClosedLoop
from tests.support import COSTS, kind

# rate, shape, sigma, threshold, interval, cost of a PM, its factor
SCENARIOS = {
    "gyro": (1.3082e-18, 13.2024, 0.1604, 0.6, 2.5, 100, 0.7),
    "noisy": (1, 1, 2, 40, 4, 300, 0.7),
    "coating": (7e-5, 2.5, 2, 2000, 100, 100, 0.7),
    "crack": (1, 2, 3, 100, 1, 500, 0.6),
}
PLANS = [("cost-rate", "periodic"), ("look-ahead", "periodic"), ("look-ahead", "cost")]

if __name__ == "__main__":
    print("Cost rate, inspections in a life, and seconds for the run, over 10,000 lives.")
    print("| wear | " + " | ".join(", ".join(plan) for plan in PLANS) + " |")
    for name, (rate, shape, sigma, threshold, every, pm, factor) in SCENARIOS.items():
        cells = []
        for rule, schedule in PLANS:
            tested = kind(
                model={
                    "kind": "wiener",
                    "trend": "power",
                    "rate": rate,
                    "shape": shape,
                    "sigma": sigma,
                },
                maintenance={"factor": factor, "factor_var": 0.01, "max": 3},
                threshold=threshold,
                inspect_every=every,
                costs=COSTS | {"pm": pm},
                policy={"rule": rule},
                schedule={"rule": schedule},
            )
            began = time.monotonic()
            bill = ClosedLoop(tested, 10_000).run()
            seconds = time.monotonic() - began
            cells.append(
                f"{bill.rate:.4g} ± {bill.error:.1g}, {bill.inspections.mean():.1f}, {seconds:.0f} s"
            )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
