from datetime import UTC, datetime
from pathlib import Path

import pytest

from monitor.config.file import validated
from monitor.daemon.refits.keeper import ModelKeeper
from monitor.errors import InputError
from monitor.fitting.kept import as_table
from monitor.refitting.comparison import Challenger, Comparison, ModelSummary
from monitor.refitting.learnt import basis_of
from monitor.refitting.ledger import RefitEntry
from monitor.refitting.trigger import Tally, reason_to_refit
from monitor.refitting.view import view_of
from monitor.store.tables import refits
from tests.desk import Desk
from tests.support import COSTS, event, kind, pump, reading

AUTO = {"refit": {"rule": "auto"}}


class Plant:
    def __init__(self, folder, sections=None, **keys):
        self.store = Desk(folder).store
        config = validated({"types": {"pump": pump(**keys)}} | (sections or {}), Path("x"))
        self.keeper = ModelKeeper(config, self.store, lambda types: setattr(self, "types", types))
        self.edit(**keys)

    def edit(self, **keys):
        self.types = self.keeper.load({"pump": kind(**keys)})

    @property
    def ledger(self):
        return self.keeper.ledgers["pump"]

    @property
    def rate(self):
        return self.types["pump"].model.rate

    def refit(self, rate, verdict="clearly better", begun=None):
        learnt = {"threshold": 40.0, "baseline": 0.0, "maintenance": {"factor": 0.5, "max": 9}}
        learnt["model"] = {"kind": "wiener", "rate": rate, "sigma": 1.0}
        seen, begun = ModelSummary("wiener", "h", None, ""), begun or self.ledger
        found = Challenger(learnt, Comparison(verdict=verdict, old=seen, new=seen, lives=10))
        basis = basis_of(begun.written)
        self.keeper.keep(
            "pump", RefitEntry(datetime.now(UTC), "", Tally(), basis, begun.in_force, found)
        )
        return self.ledger.latest

    def do(self, did, number=None):
        self.keeper.change("pump", did, number, "Planning", "")


def test_auto_accepts_only_a_clear_winner_and_asks_after_an_undo(tmp_path):
    plant = Plant(tmp_path, **AUTO)
    plant.refit(1.5, "probably better")
    assert plant.rate == 1 and plant.ledger.is_proposing
    plant.refit(2.0), plant.refit(3.0)
    assert plant.rate == 3
    plant.do("undone")
    plant.refit(4.0)
    assert plant.rate == 2 and plant.ledger.is_proposing
    plant.do("accepted")
    plant.refit(5.0)
    for rate in (5, 4, 2):
        assert plant.rate == rate
        plant.do("undone")
    with pytest.raises(InputError, match="nothing to undo"):
        plant.do("undone")
    assert plant.rate == 1 and len(plant.ledger.changes) == 8


def test_only_the_model_in_question_can_be_decided_on(tmp_path):
    plant = Plant(tmp_path)
    superseded, declined = plant.refit(2.0), plant.refit(3.0)
    plant.do("declined")
    for did, number in (("accepted", superseded), ("accepted", None), ("undone", declined)):
        with pytest.raises(InputError):
            plant.do(did, number)
    assert plant.rate == 1
    plant.do("accepted", declined)
    assert plant.rate == 3


def test_a_refit_that_an_edit_has_overtaken_is_not_accepted(tmp_path):
    plant = Plant(tmp_path, **AUTO)
    begun = plant.ledger
    plant.edit(threshold=50, **AUTO)
    number = plant.refit(2.0, begun=begun)
    assert plant.ledger.state(number) == "outdated"
    assert plant.rate == 1


@pytest.mark.parametrize(
    "edit",
    [
        {"costs": COSTS | {"pm": 5}, "policy": {"rule": "look-ahead"}},
        {"assets": ["p*"], "inspect_every": 2, "level_unit": "mm", "valid_range": [-1, 99]},
        {"refit": {"rule": "never"}, "schedule": {"rule": "risk"}},
        {"maintenance": {"factor": 0.7, "factor_var": 0.01, "max": 1}},
    ],
)
def test_the_users_own_keys_apply_beside_a_learnt_model(tmp_path, edit):
    plant = Plant(tmp_path, **AUTO)
    plant.refit(2.0)
    plant.edit(**edit)
    used, written = as_table(plant.types["pump"]), as_table(kind(**edit))
    assert used.pop("model")["rate"] == 2 and used["maintenance"]["factor"] == 0.5
    assert used.pop("maintenance")["max"] == written["maintenance"]["max"]
    assert used == {key: written[key] for key in written.keys() - {"model", "maintenance"}}


@pytest.mark.parametrize(
    "edit",
    [{"threshold": 45}, {"unit": "d"}, {"model": None}, {"maintenance": {"factor": 0.9, "max": 3}}],
)
def test_an_edit_of_what_a_model_rests_on_sets_it_aside(tmp_path, edit):
    plant = Plant(tmp_path, **AUTO)
    plant.refit(2.0)
    plant.edit(**edit)
    assert plant.types["pump"] == kind(**edit) and f"`{next(iter(edit))}`" in plant.ledger.set_aside


def test_a_bridge_proposes_and_gives_a_file_but_cannot_accept(tmp_path):
    plant = Plant(tmp_path, {"cluster": {"servers": ["nats://127.0.0.1:4222"]}}, **AUTO)
    plant.refit(2.0)
    with pytest.raises(InputError, match="workers decide"):
        plant.do("accepted")
    assert plant.rate == 1 and plant.ledger.is_proposing
    plant.edit(**plant.ledger.table(None))
    assert plant.rate == 2 and not plant.ledger.is_proposing


def test_a_damaged_model_is_not_used(tmp_path):
    plant = Plant(tmp_path, **AUTO)
    number = plant.refit(2.0)
    [body] = plant.store.sql.execute("SELECT body FROM refits WHERE id = ?", [number]).fetchone()
    three = body.replace(b"rate\xcb\x40\x00", b"rate\xcb\x40\x08")
    plant.store.sql.execute("UPDATE refits SET body = ? WHERE id = ?", [three, number])
    plant.edit(**AUTO)
    assert plant.rate == 1 and "damaged" in plant.ledger.set_aside


def test_a_life_has_ended_if_it_was_read_and_then_replaced_or_failed(tmp_path):
    desk = Desk(tmp_path)
    desk.send(event(0, "replacement"), reading(4, 4), event(5, "replacement"), reading(9, 4))
    desk.send(reading(14, 4, "b"), event(10, "replacement", "b", time=desk.now.replace(hour=0)))
    desk.send(reading(4, 4, "c"), event(5, "failure", "c"))
    assert refits.tallies(desk.store.sql) == {"pump": Tally(assets=3, replaced=1, failed=1)}


def refits_in(tallies):
    last, found = Tally(), []
    for now in tallies:
        if reason_to_refit(now, last):
            last = now
            found.append(now)
    return found


def test_refits_are_few_and_none_is_for_a_handful_of_lives():
    assert [t.ended for t in refits_in(Tally(8, n) for n in range(35))] == [10, 20, 30]
    assert len(refits_in(Tally(100_000, n) for n in range(0, 200_000, 50))) < 20
    assert not refits_in(Tally(6, 3, 1, misfits) for misfits in range(7))
    flapping = [Tally(50, 0, 0, misfits) for misfits in [*range(51), *[0, 50] * 99]]
    assert [t.misfits for t in refits_in(flapping)] == [10, 21, 43]
    retired = [Tally(300, 0, 300), *(Tally(20, n) for n in range(11))]
    assert [t.ended for t in refits_in(retired)] == [300, 10]


@pytest.mark.parametrize(("ended", "said"), [(4, "(4 so far)"), (15, "a fit is due")])
def test_a_fit_that_is_due_is_said_to_wait(tmp_path, ended, said):
    view = view_of("pump", Plant(tmp_path).ledger, Tally(8, ended), "idle", "")
    assert said in repr(view)
