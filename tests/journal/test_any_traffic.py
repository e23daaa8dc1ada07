"""Whatever comes, in whatever order, the live state is what the whole journal gives."""

import json
import tempfile
from datetime import timedelta
from unittest.mock import patch

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from hypothesis.stateful import run_state_machine_as_test as run
from msgspec.structs import replace

from monitor.journal import intake, journal
from monitor.journal.rebuilding import rebuild
from tests.desk import Desk
from tests.support import event, reading

KINDS = {
    "usage": {},
    "calendar": {"clock": "calendar"},
    "usage stream": {"readings": "stream", "inspect_every": 7},
    "calendar stream": {"clock": "calendar", "readings": "stream", "inspect_every": 3},
}
MARKS = st.sampled_from(["timed", "untimed", "named"])


class Plant(RuleBasedStateMachine):
    def __init__(self, keys):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.desk, self.sent = Desk(self.folder.name, **keys), []
        self.desk.store.sql.execute("PRAGMA synchronous = OFF")
        self.meter = self.level = 0

    def teardown(self):
        try:
            self.settle()
            self.holds()
        finally:
            self.desk.close()
            self.folder.cleanup()

    def marked(self, message, mark, hours_ago=0):
        self.desk.now += timedelta(hours=1)
        if mark == "timed":
            message = replace(message, time=self.desk.now - timedelta(hours=hours_ago))
        elif mark == "named":
            message = replace(message, id=f"m{len(self.sent)}")
        self.sent.append(message)
        return message

    @rule(mark=MARKS, count=st.integers(1, 6), as_list=st.booleans(), spike=st.booleans())
    def readings(self, mark, count, as_list, spike):
        messages = []
        for n in range(count):
            self.meter, self.level = self.meter + 4, self.level + 3 + self.meter % 3
            value = self.level + 60 * (spike and n == 2)
            messages.append(self.marked(reading(self.meter, value), mark))
        self.desk.step(*[messages] if as_list else messages)

    @rule(mark=MARKS, back=st.integers(0, 12), off=st.sampled_from([0, 0, 0, 1, 6, 400]))
    def late_reading(self, mark, back, off):
        """With `off`, its date is too early for its meter, or its meter is mistyped."""
        clock = max(self.meter + 4 * (off - back) - 1, 0)
        self.desk.step(self.marked(reading(clock, self.level - 3 * back), mark, back))

    @rule(mark=MARKS, years=st.sampled_from([0, 3, 10]))
    def reboot(self, mark, years):
        """The meter blinks, or the clock falls back."""
        clock = self.meter if years else 0
        self.desk.step(self.marked(reading(clock, self.level), mark, 8800 * years))

    @rule(
        name=st.sampled_from(["pm", "failure", "replacement"]),
        mark=MARKS,
        metered=st.booleans(),
        back=st.sampled_from([0, 0, 1, 5, -3]),
    )
    def work(self, name, mark, metered, back):
        clock = max(self.meter - 4 * back, 0) if metered else None
        self.level *= name != "replacement"
        self.desk.step(self.marked(event(clock, name), mark, back))

    @rule(
        mark=MARKS,
        says=st.sampled_from(["zero", "old", "nothing"]),
        back=st.sampled_from([0, 1.01]),
    )
    def meter_reset(self, mark, says, back):
        clock = {"zero": 0, "old": self.meter, "nothing": None}[says]
        self.meter = self.level = 0
        self.desk.step(self.marked(event(clock, "replacement"), mark, back))

    @precondition(lambda self: self.sent)
    @rule(back=st.integers(1, 10))
    def withdraw(self, back):
        target = self.sent[-back:][0]
        self.sent.append(event(target.clock, "withdraw", time=target.time, id=target.id))
        self.desk.step(self.sent[-1])

    @precondition(lambda self: len(self.sent) > 20)
    @rule()
    def retire(self):
        self.desk.step(event(None, "retire"))

    @precondition(lambda self: self.sent)
    @rule(count=st.integers(1, 8))
    def deliver_again(self, count):
        """What was refused may be taken the second time, but then a third changes nothing."""
        again = [m for m in self.sent[-count:] if (m.id, m.time, m.clock) != (None, None, None)]
        self.settle()
        self.desk.send(*again)
        self.desk.send(*again)
        before = self.desk.state()
        assert self.desk.send(*again) == [] and self.desk.state() == before

    @rule()
    def restart(self):
        self.desk.restart()
        self.desk.store.sql.execute("PRAGMA synchronous = OFF")

    @rule()
    def settle(self):
        self.desk.send()

    @invariant()
    def holds(self):
        record = self.desk.store.past.record("a")
        if record and not record.revision:
            assert record.state == self.desk.rebuilt()
        ids = [json.loads(output.body)["id"] for output in self.desk.outputs if output.serial]
        assert len(set(ids)) == len(ids)


@pytest.mark.parametrize("kind", KINDS)
def test_the_live_state_always_equals_a_rebuild_from_the_journal(kind):
    # Tiny slices and many checkpoints, so that a short history meets every seam.
    with (
        patch.object(journal, "_DECISIONS_A_CHECKPOINT", 2),
        patch.multiple(rebuild, _PAGE=5, _SLICE=4, _SLICE_OF_A_STREAM=4),
        patch.multiple(intake, _FOR_AN_ASSET=12, _LEAST_SHARE=12, _MESSAGES_A_PART=2),
    ):
        run(lambda: Plant(KINDS[kind]), settings=settings(max_examples=40, stateful_step_count=30))
