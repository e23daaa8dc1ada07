from tests.soak import FAULTS, Soak


def test_nothing_acknowledged_is_lost_through_one_fault_of_each_kind(tmp_path):
    with Soak() as soak:
        counts = soak.run(tmp_path, FAULTS, messages_each=60, assets=20)
    assert (counts["decisions"], counts["points"]) == (840, 1680)
    assert counts["failures told"] == 2 * len(FAULTS)
    assert counts["marks"] and counts["refused by the ACL"] and counts["writes not taken"] >= 3
