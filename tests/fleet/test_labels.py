"""Choosing assets by their labels."""

import pytest

from monitor.config.sections.scope import Scope
from monitor.fleet.labels import labels_in
from monitor.fleet.register import Assets, Row
from tests.support import kind

LABELS = {
    "a": {"area": "Mill/Pulp", "criticality": "1", "Cost centre": "7/1"},
    "b": {"area": "mill / Paper", "criticality": "2"},
    "c": {"area": "Millrace", "criticality": "1"},
    "d": {"area": "MILL/PULP"},
}
ASSETS = Assets({"pump": kind()}, [Row(asset=name, labels=own) for name, own in LABELS.items()])


@pytest.mark.parametrize(
    ("keys", "taken"),
    [
        ({}, "abcde"),
        ({"labels": {"area": "Mill"}}, "abd"),
        ({"labels": {"Area": " pulp"}}, "ad"),
        ({"labels": {"area": "Mill/Paper/"}}, "b"),
        ({"labels": {"area": ["Paper", "Millrace"]}}, "bc"),
        ({"labels": {"area": "Mill", "criticality": 1}}, "a"),
        ({"labels": {"area": "Mill"}, "assets": ["b", "c"]}, "b"),
        ({"labels": {"cost_centre": "7/1"}}, "a"),
        ({"labels": {"cost_centre": "7"}}, ""),
        ({"labels": {"colour": "red"}}, ""),
    ],
)
def test_a_scope_takes_the_assets_with_its_labels(keys, taken):
    scope = Scope.model_validate(keys)
    assert "".join(name for name in "abcde" if scope.takes(name, ASSETS)) == taken
    assert bool(list(scope.unknown_labels(ASSETS))) == (not taken)


def test_one_value_has_one_spelling_and_a_path_offers_its_start():
    labels = labels_in(ASSETS)
    assert labels.choices("area") == ["Mill", "mill/Paper", "Mill/Pulp", "Millrace"]
    assert labels.value_of("d", "area") == "Mill/Pulp" and labels.value_of("e", "area") == ""
    [warning] = Scope(labels={"area": "Pulb"}).unknown_labels(ASSETS)
    assert "'Pulb'" in str(warning) and "Mill/Pulp" in str(warning)
