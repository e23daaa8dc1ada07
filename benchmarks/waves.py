"""The analysis of waveforms: its time and memory, its false alarms, and its score on real bearings.

    python -m benchmarks.waves [--peer PYTHON] [--records FOLDER]

PYTHON has openconmo. FOLDER has a folder for each rig, with WAV files and an index.csv of `file`,
`asset`, `time`, `rpm`, `label`, `bpfo`, `bpfi`, `bsf`, `ftf` and `scale`. An asset whose records
have times was run to failure, and counts as healthy for the first 45 % of its life.
"""

import argparse
import csv
import subprocess
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import fft

import monitor
from benchmarks.timing import report, seconds
from monitor.inputs.waveforms.files import read_file
from monitor.inputs.waveforms.record import Stated
from monitor.vibration.context import joins_baseline, refine
from monitor.vibration.diagnosis import PARTS
from monitor.vibration.naming import POSSIBLE
from tests.waves import ORDERS, innocent, machine

SIZES = [(20_480, 1), (12_000, 3), (51_200, 2.5), (100_000, 60)]
PEER = """
import sys, timeit, numpy as np
from scipy import fft
from openconmo.benchmark_methods import envelope
from openconmo.kurtogram import fast_kurtogram
samples, rate = np.frombuffer(sys.stdin.buffer.read()).copy(), float(sys.argv[1])
jobs = (lambda: fft.rfft(samples), lambda: envelope(samples, rate), lambda: fast_kurtogram(samples, rate))
bare, *others = (min(timeit.repeat(job, number=1, repeat=n)) for job, n in zip(jobs, (20, 20, 2)))
print(*(taken / bare for taken in others))
"""


def speed(peer):
    for rate, length in SIZES:
        samples, repeats = machine("inner", rate=rate, seconds=length), 2 if length > 9 else 20

        def analyse(samples=samples, rate=rate):
            assert monitor.analyse(samples, rate, 1500, orders=ORDERS).diagnosis.fault == "inner"

        taken, bare = seconds(analyse, repeats), seconds(lambda s=samples: fft.rfft(s), repeats)
        tracemalloc.start()
        analyse()
        figure = f"{taken * 1e3:.1f} ms, {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB"
        tracemalloc.stop()
        report(f"{length} s at {rate:,} Hz, in bare FFTs", figure, taken / bare, most=30)
        if peer and length < 9:
            words = [peer, "-c", PEER, str(rate)]
            done = subprocess.run(words, input=samples.tobytes(), capture_output=True, check=True)
            envelope, kurtogram = map(float, done.stdout.split()[-2:])
            print(f"  openconmo's envelope takes {envelope:.1f}, and its kurtogram {kurtogram:.0f}")


def false_alarms(trials=1000):
    found = [monitor.analyse(**innocent(seed)) for seed in range(trials)]
    named = sum(each.diagnosis.fault in (*PARTS, "bearing") for each in found)
    best = max(each.summary.scores.get(part, 0) for each in found for part in PARTS[:3])
    figure = f"the best score of a race or a ball is {best:.2f}, and {POSSIBLE:.2f} is named"
    report(f"Bearings named in {trials:,} records of noise, tones and gears", figure, named, most=0)


def real_records(folder):
    rows = []
    for index in sorted(folder.glob("*/index.csv")):
        own = list(csv.DictReader(index.open()))
        ends = {row["asset"]: float(row["time"]) for row in own}
        for row in own:
            [record] = read_file(index.parent / row["file"], Stated(scale=float(row["scale"])))
            given = record.samples.astype(float), record.rate, float(row["rpm"])
            began = time.process_time()
            found = monitor.analyse(*given, orders={name: float(row[name]) for name in ORDERS})
            between = time.process_time()
            fft.rfft(given[0])
            row["ffts"] = (between - began) / (time.process_time() - between)
            life = float(row["time"]) / ends[row["asset"]] if ends[row["asset"]] else None
            truth = row["label"] if life is None else "healthy" if life < 0.45 else None
            row |= {"rig": index.parent.name, "life": life, "truth": truth, "found": found}
            rows.append(row | {"blind": monitor.analyse(*given).diagnosis.fault})
    return rows


def tally(rows, said):
    """Right, wrong, the faulty records, accused, and the healthy records."""
    faulty = [(said(row), row["truth"]) for row in rows if row["truth"] in PARTS]
    healthy = [said(row) for row in rows if row["truth"] == "healthy"]
    right = sum(name == truth for name, truth in faulty)
    wrong = sum(name in PARTS for name, _ in faulty) - right
    return np.array(
        [right, wrong, len(faulty), sum(name in PARTS for name in healthy), len(healthy)]
    )


def show(what, counts):
    print("{}: {} right and {} wrong of {}, and {} of {} healthy accused".format(what, *counts))


def scores(rows):
    def named(row):
        return row["found"].diagnosis.fault

    for key in ("rig", "truth"):
        for value in sorted({row[key] for row in rows} - {None}):
            show(value, tally([row for row in rows if row[key] == value], named))
    show("All", tally(rows, named))
    for level in ("possible", "likely", "clear"):
        show(level, tally([r for r in rows if r["found"].diagnosis.confidence == level], named))
    for what, said in (("With orders", named), ("Without", lambda row: row["blind"])):
        faults = [said(row) == "bearing" for row in rows if row["truth"] in PARTS]
        sound = [said(row) == "bearing" for row in rows if row["truth"] == "healthy"]
        print(
            f"{what}, 'a bearing' is said of {sum(faults)} faulty and {sum(sound)} healthy records"
        )
    print(f"An analysis takes {np.median([row['ffts'] for row in rows]):.0f} bare FFTs")


def left_out(rows):
    """Each rig by the lowest threshold at which the others have 6 % wrong and 3.5 % accused at most."""

    def by(threshold):
        def said(row):
            own = {k: v for k, v in row["found"].summary.scores.items() if k in PARTS[:3]}
            return max(own, key=own.get) if max(own.values(), default=0) >= threshold else None

        return said

    total = 0
    for rig in sorted({row["rig"] for row in rows}):
        for threshold in np.arange(1.5, 5, 0.05):
            _, wrong, faulty, accused, healthy = tally(
                [r for r in rows if r["rig"] != rig], by(threshold)
            )
            if wrong <= 0.06 * faulty and accused <= 0.035 * healthy:
                break
        total += (own := tally([row for row in rows if row["rig"] == rig], by(threshold)))
        show(f"{rig}, by the others' threshold of {threshold:.2f}", own)
    show("All, each left out", total)


def runs_to_failure(rows):
    """What is said of each bearing, alone and in the light of its past and its neighbours."""
    runs = [row for row in rows if row["life"] is not None]
    for rig, asset in sorted({(row["rig"], row["asset"]) for row in runs}):
        kept, alone, refined = [], [], []
        for row in (row for row in runs if (row["rig"], row["asset"]) == (rig, asset)):
            beside = [
                r for r in runs if (r["rig"], r["time"]) == (rig, row["time"]) and r is not row
            ]
            now = row["found"].summary
            said = refine(now, kept, {other["asset"]: other["found"].summary for other in beside})
            kept += [now] * joins_baseline(now, kept)
            alone += [(row["life"], now.diagnosis.fault)] * bool(now.diagnosis.fault)
            refined += [(row["life"], said.fault)] * bool(said.fault)
        for how, named in (("alone", alone), ("refined", refined)):
            first = f", from {named[0][0]:.0%} of its life" if named else ""
            print(
                f"{asset}, {how}: {len(named)} records name {({n for _, n in named}) or 'none'}{first}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer")
    parser.add_argument("--records", type=Path)
    arguments = parser.parse_args()
    if arguments.records:
        records = real_records(arguments.records)
        for study in (scores, left_out, runs_to_failure):
            study(records)
    else:
        speed(arguments.peer)
        false_alarms()
