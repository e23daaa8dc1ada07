import time


def seconds(work, repeats=5):
    """The best of a few runs, which leaves out what else the machine was doing."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


def in_turns(timings, turns):
    """The best of each timing. They take turns, so that a slow spell of the machine hits all alike."""
    rounds = [{name: timing() for name, timing in timings.items()} for _ in range(turns)]
    return {name: min(taken[name] for taken in rounds) for name in timings}


def report(what, figure, ratio, least=None, most=None):
    holds = (least is None or ratio >= least) and (most is None or ratio <= most)
    goal = f"at least {least}" if most is None else f"at most {most}"
    print(f"| {what} | {figure} | {ratio:.3g} | {goal} | {'yes' if holds else 'NO'} |", flush=True)


def resident_kb(pid="self"):
    with open(f"/proc/{pid}/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmRSS"))
