"""The examples in the docstrings of the public names."""

import doctest
import inspect

import pytest

import monitor
from tests.support import write_config

PUBLIC = {name: getattr(monitor, name) for name in monitor.__all__}
PUBLIC |= {"monitor": monitor, "Fleet.process": monitor.Fleet.process}


@pytest.mark.parametrize("name", PUBLIC)
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    write_config(tmp_path)
    rows = [
        f"pump-{unit},{4 * n},{4 * n + (n + unit) % 3 * 0.05:g},"
        + f"\npump-{unit},8,,pm" * (n == 2)
        for unit in range(1, 5)
        for n in range(1, 11)
    ]
    (tmp_path / "history.csv").write_text("\n".join(["asset,time,value,event", *rows]))
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(PUBLIC[name])
    example = doctest.DocTestParser().get_doctest(text, {"monitor": monitor}, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert result.attempted and not result.failed
