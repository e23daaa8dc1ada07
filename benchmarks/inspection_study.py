"""The study of Nguyen, Fouladirad and Grall (2018) for M1 at 30 % variation, beside their Table II."""

import time

from monitor.evaluation.model_selection import Inspections, study, usual_schedules
from tests.support import kind

# Their plans, with the OC1, OC2 and quality index that they report.
TABLE_II = {
    Inspections("periodic", 2): (0.50, 0.10, 0.90),
    Inspections("linear", 41, 0.2): (0.49, 0.12, 0.95),
    Inspections("concave", 25, 0.5): (0.48, 0.13, 0.96),
    Inspections("concave", 14, 0.59): (0.47, 0.16, 0.96),
    Inspections("concave", 3, 1.0): (0.46, 0.17, 0.93),
    Inspections("linear", 22, 0.64): (0.45, 0.18, 0.96),
    Inspections("concave", 15, 0.59): (0.44, 0.19, 0.97),
    Inspections("concave", 16, 0.59): (0.43, 0.192, 0.97),
}

if __name__ == "__main__":
    began = time.monotonic()
    m1 = kind(
        model={"kind": "wiener", "rate": 1, "sigma": 3},
        threshold=80,
        inspect_every=1,
        maintenance=None,
    )
    found = study(m1, schedules=list(dict.fromkeys([*TABLE_II, *usual_schedules(1)])))
    print("| schedule | b | a | OC1, OC2, quality | on our front | Table II |")
    for plan in sorted(found.plans, key=lambda plan: -plan.oc1):
        if plan.on_front or plan.schedule in TABLE_II:
            theirs = ", ".join(map(str, TABLE_II.get(plan.schedule, ())))
            print(
                f"| {plan.schedule.rule} | {plan.schedule.longest} | {plan.schedule.bend} | "
                f"{plan.oc1:.2f}, {plan.oc2:.2f}, {plan.quality:.2f} | {'yes' * plan.on_front} | {theirs} |"
            )
    print("Hausdorff distance by runs:", ", ".join(f"{n}: {d:.4f}" for n, d in found.convergence))
    print(f"{time.monotonic() - began:.0f} s")
