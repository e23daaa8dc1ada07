"""The long studies that go with tests/evaluation/test_planning.py."""

import json
import tomllib

from pytest import approx

from monitor.evaluation import long_run
from tests.evaluation.test_planning import CORSET
from tests.support import command, kind, write_config


def test_plan_prints_lines_that_are_cheaper_once_pasted(tmp_path):
    done = command(
        "plan", "-c", write_config(tmp_path, **CORSET), "--json", "--report", tmp_path / "plan.html"
    )
    found = json.loads(done.stdout)
    pasted = long_run.stationary(kind(**CORSET | tomllib.loads(found["toml"])["types"]["pump"]))
    assert found["recommended"].startswith("threshold") and "Change to" in found["summary"][0]
    assert pasted.rate == approx(min(plan["cost_rate"] for plan in found["plans"]))
    assert (
        pasted.rate < found["plans"][0]["cost_rate"]
        and "<svg" in (tmp_path / "plan.html").read_text()
    )
