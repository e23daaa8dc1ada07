"""The one queue of commands to the writer."""

import queue
import select

import pytest

from monitor.daemon.commands import WriterCommands
from monitor.errors import Failure, InputError
from monitor.journal.delivery import Delivery, Outcome
from tests.support import reading


@pytest.fixture
def commands():
    made = WriterCommands()
    yield made
    made.close()


def test_commands_run_in_their_order_and_pass_a_delivery_that_must_wait(commands):
    ran, delivery = [], Delivery([reading(1, 1)], 0)
    stored = commands.submit(delivery)
    first = commands.ask(lambda: ran.append(1) or "done")
    commands.post(lambda: ran.append(2))
    assert select.select([commands.wakeup], [], [], 0)[0]
    commands.run()
    assert ran == [1, 2] and first.result(0) == "done" and not stored.done()
    with commands.deliveries() as taken:
        assert taken == [delivery] and not commands
    commands.answer([(delivery, Outcome(accepted=1))], lambda _: [])
    assert stored.result(0).accepted == 1


def test_all_kinds_share_one_bound_and_a_reload_still_has_room(commands):
    reloads = []

    def reload():
        reloads.append(1)

    for _ in range(500):
        commands.submit(Delivery([], 0))
        commands.ask(list)
    with pytest.raises(queue.Full):
        commands.ask(list)
    with pytest.raises(queue.Full):
        commands.submit(Delivery([], 0))
    commands.post(reload)
    commands.post(reload)
    commands.run()
    assert reloads == [1]


def test_while_nothing_can_be_stored_only_what_writes_is_refused(commands):
    writing = [commands.submit(Delivery([], 0)), commands.ask(list)]
    reading_only = commands.ask(list, writes=False)
    commands.refuse()
    commands.run()
    assert reading_only.result(0) == [] and not commands
    assert [answer.exception(0).note.code for answer in writing] == ["daemon.cannot_store"] * 2


def test_bad_input_is_the_askers_trouble_and_a_failure_is_the_writers_too(commands):
    def raising(error):
        def work():
            raise error

        return commands.ask(work)

    refused, failed, later = raising(InputError("no")), raising(OSError()), commands.ask(list)
    with pytest.raises(OSError):
        commands.run()
    assert str(refused.exception(0)) == "no" and isinstance(failed.exception(0), Failure)
    commands.run()
    assert later.result(0) == []
