from crowdvet.net.drops import SENDERS_MAX, DropTally


def test_counts_add_up_and_outlast_their_sender():
    tally = DropTally()
    tally.add("r1", "stale")
    tally.add("r1", "stale", 2)
    tally.add(None, "stale")
    assert tally.rows() == [("r1", "stale", 3), ("unknown", "stale", 1)]
    for sender in ("r1", "r2"):
        tally.forget(sender)
    assert [(d.sender, d.reason, d.count) for d in tally.take()] == [("unknown", "stale", 4)]
    assert tally.rows() == []


def test_senders_past_the_limit_are_counted_together():
    tally = DropTally()
    for number in [*range(SENDERS_MAX + 2), 0]:
        tally.add(f"r{number}", "flood")
    rows = tally.rows()
    assert len(rows) == SENDERS_MAX + 1
    assert (rows[0], rows[-1]) == (("r0", "flood", 2), ("unknown", "flood", 2))
