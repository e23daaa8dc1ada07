"""Simulated vibration, in g, whose truth is known."""

import io
import os

import numpy as np
from scipy import fft
from scipy.io import wavfile

ORDERS = {"bpfo": 3.585, "bpfi": 5.415, "bsf": 2.357, "ftf": 0.398}
STRIKES = {"outer": 3.585, "inner": 5.415, "ball": 4.714, "cage": 0.398}
G = 9806.65
# A type that has only waveforms.
FAN = {"assets": ["fan*"], "unit": "d", "waveforms": {"*": {"rpm": 1480, "orders": ORDERS}}}
# Of a fuzz, for each sample. Raise it for a longer hunt.
ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 80))


def tone(hertz, velocity, rate=12800, seconds=2.0, phase=0.7):
    """Its RMS velocity is in mm/s."""
    time = np.arange(round(rate * seconds)) / rate
    return velocity * 2**0.5 * 2 * np.pi * hertz / G * np.cos(2 * np.pi * hertz * time + phase)


def knocks(random, hertz, size, rate=12800, seconds=2.0, swell=0.0, jitter=0.003):
    """Impacts that ring a resonance at a quarter of the rate. They swell at `swell` Hz."""
    count = round(rate * seconds)
    times = np.arange(random.uniform(), seconds * hertz - 1)
    times = (times + random.normal(0, jitter, len(times))) / hertz
    sizes = size * (1 + np.cos(2 * np.pi * swell * times)) / 2
    train = np.bincount(np.rint(times * rate).astype(int).clip(0), sizes, count)
    ring = np.exp(-np.arange(80) / 10) * np.sin(np.pi / 2 * np.arange(80))
    return np.convolve(train, ring)[:count]


def machine(fault=None, size=1.0, rpm=1480, rate=12800, seconds=2.0, seed=0, jitter=0.003):
    """A running machine, with a defect on one part of a bearing that has ORDERS."""
    random, shaft = np.random.default_rng(seed), rpm / 60
    samples = random.normal(0, 0.05, round(rate * seconds))
    samples += tone(shaft, 1.2, rate, seconds) + tone(2 * shaft, 0.3, rate, seconds)
    if fault:
        swell = shaft * {"inner": 1, "ball": ORDERS["ftf"]}.get(fault, 0)
        samples += knocks(random, STRIKES[fault] * shaft, size, rate, seconds, swell, jitter)
    return samples


def as_wav(samples, rate=12800, scale=None):
    """In floating point or, with the `scale` of a count, as 16-bit integers."""
    file = io.BytesIO()
    wavfile.write(
        file, rate, np.rint(samples / scale).astype("i2") if scale else samples.astype("f4")
    )
    return file.getvalue()


def innocent(seed):
    """White noise, pure tones or gear mesh by turns, as the arguments of `analyse`."""
    random = np.random.default_rng(seed)
    rate, shaft = random.choice([5120, 12800, 25600]), random.uniform(12, 60)
    time = np.arange(fft.next_fast_len(round(rate * random.uniform(0.5, 1.5)))) / rate
    samples = random.normal(
        0, 1 if seed % 3 == 0 else random.choice([0, 1e-3, 0.03, 0.3]), len(time)
    )
    turn = 2 * np.pi * shaft * time
    if seed % 3 == 1:
        # Some lie at a defect's own frequency, or that far from another.
        first, defect = random.uniform(20, rate / 3), shaft * random.choice([*STRIKES.values()])
        tones = [first, *random.uniform(10, rate / 2.2, 4), defect, first + defect]
        for hertz in random.permutation(tones)[: random.integers(1, 8)]:
            samples += random.uniform(0.1, 2) * np.sin(
                2 * np.pi * hertz * time + random.uniform(0, 7)
            )
    if seed % 3 == 2:
        teeth = random.integers(11, min(60, rate / 2.6 / shaft))
        other = turn * teeth / random.integers(teeth, 4 * teeth)
        depth = 1 + random.uniform(0, 0.5) * np.cos(turn) + random.uniform(0, 0.3) * np.cos(other)
        depth += random.uniform(0, 0.2) * np.cos(2 * turn + 1)
        phase = teeth * turn + random.uniform(0, 0.5) * np.sin(turn)
        for harmonic in range(1, min(5, int(rate / 2.4 / shaft / teeth)) + 1):
            samples += depth * np.sin(harmonic * phase + random.uniform(0, 7)) / harmonic
        samples += random.choice([0, 0.1]) * np.sin(turn)
    stated = 60 * shaft * random.choice([1, random.uniform(0.97, 1.03)])
    return {"samples": samples, "rate": rate, "rpm": stated, "orders": ORDERS if seed % 4 else None}


_SPLINTERS = [b"\0", b"\xff" * 4, b"\xff\xff\xff\x7f", b"\0" * 4, b"-", b",", b"\n", b'"', b"e999"]
_SPLINTERS += [b"nan", b"null", b"[", b"{}", b"9" * 30, b"\\ud800", b"\x01\0\x80\x7f", b" ", b":"]


def damaged(random, content):
    """The bytes with a few of them changed, added or lost."""
    content = bytearray(content)
    for _ in range(random.integers(1, 4)):
        at, splinter = (
            random.integers(len(content) + 1),
            _SPLINTERS[random.integers(len(_SPLINTERS))],
        )
        start, stop, new = [
            (at, at + 1, random.bytes(1)),
            (at, at + 1, bytes([random.integers(20)])),
            (at, at + len(splinter), splinter),
            (at, at, splinter),
            (at, at + random.integers(1, 40), b""),
            (at, len(content), b""),
        ][random.integers(6)]
        content[start:stop] = new
    return bytes(content)
