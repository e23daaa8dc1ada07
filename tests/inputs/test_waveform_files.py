"""Each format gives back the samples that another program wrote into it."""

import gzip
import io
import json
import tracemalloc
import wave
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import pyuff
from pytest import approx
from scipy.io import savemat, wavfile

from monitor import InputError
from monitor.inputs.waveforms import files, mat, record
from monitor.inputs.waveforms.files import decode_file, decode_payload, files_in, read_file
from monitor.inputs.waveforms.record import Stated
from tests.waves import ROUNDS, damaged

X, Y = np.random.default_rng(0).normal(0, 0.5, (2, 300)).round(4)
T = np.arange(300) / 2560
COUNTS = np.rint(X * 10_000).astype("i2")
START = datetime(2026, 3, 10, 8, tzinfo=UTC)


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def wav(samples):
    return written(lambda file: wavfile.write(file, 2560, samples))


def matlab(variables, **options):
    return written(lambda file: savemat(file, variables, **options))


def lines(head, form, *columns, foot=""):
    return (
        head + "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True)) + foot
    ).encode()


def universal(folder, binary=0, **changes):
    path = folder / "made.uff"
    for direction, data in enumerate((X, Y), 1):
        function = {
            "type": 58,
            "binary": binary,
            "func_type": 1,
            "rsp_node": 7,
            "rsp_dir": direction,
        }
        function |= {"ref_node": 0, "ref_dir": 0, "data": data, "x": T, "abscissa_spacing": 1}
        function |= {"ordinate_spec_data_type": 12, "abscissa_spec_data_type": 17}
        function |= {"orddenom_spec_data_type": 0}
        pyuff.UFF(str(path)).write_sets(function | changes, "add")
        yield path.read_bytes()
        path.unlink()


@pytest.mark.parametrize(
    "samples, scale",
    [(COUNTS, 1e-4), (COUNTS.astype("i4"), 1e-4), (X.astype("f4"), None), (X * 2, 0.5)],
)
def test_a_wav_gives_its_samples_times_the_scale(samples, scale):
    [found] = decode_payload(wav(samples), Stated(scale=scale, unit="m/s^2"))
    assert found.samples == approx(X, abs=1e-6)
    assert (found.rate, found.unit, found.channel, found.notes) == (2560, "m/s2", "", ())


def test_counts_with_no_scale_are_shares_of_full_scale_and_say_so():
    first, second = decode_payload(wav(np.column_stack([COUNTS, -COUNTS])))
    assert second.samples == approx(-COUNTS / 32768) and (first.channel, second.channel) == (
        "1",
        "2",
    )
    assert "no scale" in str(first.notes[0])


@pytest.mark.parametrize("width, counts", [(1, [-128, -1, 0, 127]), (3, [-(2**23), -1, 0, 70_000])])
def test_wavs_of_8_and_24_bits_keep_their_signs(width, counts):
    def write(file):
        with wave.open(file, "wb") as out:
            out.setparams((1, width, 2560, 0, "NONE", ""))
            stored = [count + 128 * (width == 1) for count in counts]
            out.writeframes(b"".join(n.to_bytes(width, "little", signed=width > 1) for n in stored))

    assert decode_payload(written(write), Stated(scale=1))[0].samples.tolist() == counts


ISO = [(START + timedelta(seconds=t)).isoformat(timespec="microseconds") for t in T]
TABLES = {
    "seconds": (lines("time,accel\n", "{:.8f},{}", T, X), "g"),
    "no header": (lines("", "{:.8f}\t{}", T, X), "g"),
    "spaces": (lines("", "  {:.6e}   {: .4e}", T, X), "g"),
    "rounded times": (lines("t,a_mm_s\n", "{:.3f},{}", T, X), "mm/s"),
    "milliseconds": (lines("Time (ms),Vibration [m/s²]\n", "{:.5f},{}", T * 1e3, X), "m/s2"),
    "unix microseconds": (lines("ts,x\n", "{:.0f},{}", 1.77e15 + T * 1e6, X), "g"),
    "dates": (lines("when,asset,x\n", "{},pump,{}", ISO, X), "g"),
    "time of day": (lines("Date;Time;x\n", "10.03.2026;{};{}", [t[11:26] for t in ISO], X), "g"),
    "row of units": (
        lines("Zeit;a\nms;in/s\n", "{:.5f};{}", T * 1e3, X).replace(b".", b","),
        "in/s",
    ),
    "preamble": (lines("# Sample rate: 2.56 kHz\n# Unit: mm/s\n\n", "{}", X, foot="End\n"), "mm/s"),
    "counter": (lines("dt (s),0.000390625\n,0\n", "{},{}", range(300), X), "g"),
    "decimal comma": (lines("fs=2560\n", "{}", X).replace(b".", b","), "g"),
    "quoted": (lines('"time","x"\n', '"{:.8f}","{}",', T, X), "g"),
    "utf-16": (lines("time\tx (mg)\r\n", "{:.8f}\t{}\r", T, X).decode().encode("utf-16"), "mg"),
    "western": (lines("time,x (m/s²)\n", "{:.8f},{}", T, X).decode().encode("cp1252"), "m/s2"),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_gives_its_samples_rate_and_unit(name):
    [found] = decode_file(TABLES[name][0], "a.csv")
    assert found.samples == approx(X) and found.unit == TABLES[name][1]
    assert found.rate == approx(2560, rel=5e-3 if name == "rounded times" else 1e-5)
    assert name != "dates" or found.time == START


@pytest.mark.parametrize("content", [lines("", "{}", X), ",".join(map(str, X)).encode()])
def test_bare_samples_need_a_rate(content):
    with pytest.raises(InputError, match=r"a\.txt: .*--rate"):
        decode_file(content, "a.txt")
    [found] = decode_file(content, "pump_2026-03-10_0815.txt", Stated(rate=2560))
    assert found.samples == approx(X) and found.time == datetime(2026, 3, 10, 8, 15)


def test_each_axis_is_a_record_and_other_columns_are_not():
    content = lines(
        "time,x (g),y (g),Motor [°C],RPM\n", "{:.8f},{},{},{:.1f},1480", T, X, Y, 40 + X
    )
    x, y = decode_file(content, "a.csv")
    assert (x.channel, y.channel, y.rpm) == ("x (g)", "y (g)", 1480) and y.samples == approx(Y)
    assert "Motor" in str(x.notes[0])


@pytest.mark.parametrize(
    "options", [{}, {"do_compression": True}, {"format": "4"}, {"oned_as": "column"}]
)
def test_a_mat_file_gives_each_vector(options):
    variables = {"X097_DE_time": X, "X097_FE_time": Y, "X097RPM": 1796, "Fs": 2560, "unit": "m/s2"}
    drive, fan = decode_file(matlab(variables, **options), "97.mat")
    assert (drive.channel, drive.rate, drive.rpm, drive.unit) == (
        "X097_DE_time",
        2560,
        1796,
        "m/s2",
    )
    assert fan.samples == approx(Y)


def test_a_mat_file_may_hold_a_structure_or_a_matrix_with_times():
    [found] = decode_file(
        matlab({"bearing": {"rate": 25, "gs": X, "sr": 2560, "z": X * 1j}}), "a.mat"
    )
    assert found.rate == 2560 and found.samples == approx(X)
    x, y = decode_file(matlab({"data": np.column_stack([T, X, Y])}), "a.mat")
    assert (x.channel, x.rate) == ("data 2", approx(2560)) and y.samples == approx(Y)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("label, unit", [("g", "g"), ("NONE", "m/s2")])
def test_a_universal_file_gives_each_time_response(tmp_path, binary, label, unit):
    content = b"".join(universal(tmp_path, binary, ordinate_axis_units_lab=label))
    x, y = decode_file(content, "export")
    assert (x.channel, y.channel, y.unit, y.rate) == ("7X", "7Y", unit, approx(2560))
    assert y.samples == approx(Y)
    with pytest.raises(InputError, match="no whole UFF"):
        decode_file(content[:-500], "export")
    with pytest.raises(InputError, match="not its spectrum"):
        decode_file(b"".join(universal(tmp_path, func_type=2)), "a.uff")


def native(**changes):
    fields = {"samples": X.tolist(), "rate": 2560, "unit": "in/s", "rpm": 1480, "time": ISO[0]}
    return json.dumps(fields | changes).encode()


def test_the_native_json_gives_all_its_fields():
    [found] = decode_payload(native(rate="2.56 kHz", id=7))
    assert (found.rate, found.unit, found.rpm, found.time, found.id) == (
        2560,
        "in/s",
        1480,
        START,
        "7",
    )
    assert found.samples == approx(X)


def test_a_long_list_is_never_held_as_a_list():
    samples = np.tile(X, 2000)
    payload = native(samples=samples.tolist())
    tracemalloc.start()
    [found] = decode_payload(payload)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.allclose(found.samples, samples) and peak < 16 * len(samples)
    with pytest.raises(InputError, match="real numbers"):
        decode_payload(payload.replace(b", -", b",,", 1))


@pytest.mark.parametrize(
    "content, words",
    [
        (wav(COUNTS)[:-100], "500 bytes where 600"),
        (wav(np.append(X, np.nan)), "Sample 301 is nan"),
        (lines("time,x\n", "{:.8f},{}", np.delete(T, 99), X[1:]), "uneven after sample 99"),
        (lines("time,x\n", "{:.3f},{}", np.delete(T, range(99, 120)), X[21:]), "after sample 99"),
        (lines("time,x\n", "{:.8f},{}", T, [*X[:9], "", *X[10:]]), "Line 11"),
        (lines("time,x\n", "{:.8f},{}", T, [*X[:200], *[""] * 100]), "Line 202"),
        (lines("time,x (V)\n", "{:.8f},{}", T, X), "'V' is no unit"),
        (lines("Rate: 25,600\n", "{}", X), "--rate"),
        (
            lines("", "{},{}", COUNTS % 7, COUNTS % 9 + 10),
            "one number with a decimal comma, or two",
        ),
        (b"MATLAB 7.3".ljust(126) + b"IM", "-v7"),
        (native(samples=[1, None]), "Sample 2 is None"),
        (native(samples=[1, True]), "Sample 2 is True"),
        (native(rate="25 ms"), "rate"),
        (native(time=None, timestamp=5), "timestamp"),
        (b"%PDF-1.7\0\1", "no WAV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_trusted_is_refused_by_its_place(content, words):
    with pytest.raises(InputError, match=words):
        decode_file(content, "a")


def test_nothing_unpacks_past_the_limit(tmp_path, monkeypatch):
    for module in (files, mat, record):
        monkeypatch.setattr(module, "MOST_BYTES", 100_000)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0\n" * 10**6))
    (tmp_path / "a.mat").write_bytes(matlab({"x": np.zeros(10**6)}, do_compression=True))
    for path in files_in(tmp_path):
        with pytest.raises(InputError, match="the most for a waveform"):
            read_file(path)


def test_a_folder_is_listed_in_the_order_of_its_numbers(tmp_path):
    for name in ("b10.wav", "b2.WAV", "._b2.wav", "notes.pdf", "2004.02.12.10.32.39"):
        (tmp_path / name).touch()
    assert [path.name for path in files_in(tmp_path)] == [
        "2004.02.12.10.32.39",
        "b2.WAV",
        "b10.wav",
    ]


def test_damaged_files_are_read_or_clearly_refused(tmp_path):
    short = {"s": {"x": X[:40], "unit": "g"}, "fs": 2560}
    seeds = {"a.wav": wav(COUNTS[:40]), "b.wav": wav(X[:20].astype("f4")), "a.mat": matlab(short)}
    seeds |= {"b.mat": matlab(short, do_compression=True), "a.json": native(samples=[1, 2.5, -3])}
    seeds |= {"c.mat": matlab({"x": X[:40], "fs": 2560}, format="4")}
    seeds |= {f"{n}.uff": next(universal(tmp_path, n, data=X[:12], x=T[:12])) for n in (0, 1)}
    seeds |= {f"{name}.csv": content[:300] for name, (content, _) in TABLES.items()}
    random, outcomes = np.random.default_rng(0), set()
    for name, content in seeds.items():
        for _ in range(ROUNDS):
            try:
                for found in decode_file(damaged(random, content), name):
                    assert np.isfinite(found.samples).all() and all(map(str, found.notes))
                    outcomes.add("read")
            except InputError as error:
                assert str(error).startswith(f"{name}: ")
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}
