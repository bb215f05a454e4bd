"""The outbox's bookkeeping, and the bounds on what a resend request can cost."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daemon.store.outbox import Extent
from daemon.store.store import Store
from daemon.store.times import DAY_MS, FOREVER_MS
from daemon.uplink.resend import ResendQueue
from tests.support.cli import barnd, barnd_json
from tests.support.sites import write_site
from tests.support.uplink import add_notes

EXTENT = Extent(oldest_seq=11, sent_seq=50_000, newest_seq=60_000)


class Barn:
    def __init__(self, per_day=200_000):
        self.now = 0.0
        self.queue = ResendQueue("s1", per_day, lambda: self.now)

    def ask(self, first, end, **more):
        payload = json.dumps({"from": first, "to": end} | more).encode()
        return self.queue.offer(payload, False, EXTENT)

    def sent(self):
        return [seq for seqs in iter(lambda: self.queue.take(200), range(0)) for seq in seqs]


def test_a_request_is_cut_to_what_was_sent_and_is_kept():
    barn = Barn()
    assert barn.ask(1, 14, store="s1") and barn.ask(49_999, 55_000) and barn.ask(12, 15)
    assert barn.sent() == [11, 12, 13, 14, 49_999, 50_000]
    assert barn.ask(0, 2**53)
    assert barn.sent() == list(range(11, 10_011))


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"[20, 30]",
        b'{"from": 20}',
        b'{"from": 30, "to": 20}',
        b'{"from": -1, "to": 20}',
        b'{"from": "20", "to": 30}',
        b'{"from": 20, "to": 1e400}',
        b'{"from": 20, "to": 30, "store": "another"}',
        b'{"from": 20, "to": 30}' + b" " * 2000,
        b"[" * 1000,
    ],
)
def test_a_bad_request_is_counted_and_ignored(payload):
    queue = Barn().queue
    assert not queue.offer(payload, False, EXTENT)
    assert (bool(queue), queue.ignored) == (False, 1)


@given(st.binary())
def test_noise_is_no_request(payload):
    assert not Barn().queue.offer(payload, False, EXTENT)


def test_a_retained_request_is_ignored():
    assert not Barn().queue.offer(b'{"from": 20, "to": 30}', True, EXTENT)


def test_a_flood_is_served_once_a_second_and_waits_in_bounded_room():
    barn, sent = Barn(), []
    for tick in range(1281):
        barn.now = tick / 128
        barn.ask(20, 21)
        sent += barn.sent()
    assert len(sent) == 3 + 10
    assert sum(barn.ask(seq, seq + 1) for seq in range(100, 10_000, 2)) == 100


def test_the_daily_allowance_runs_out_and_comes_back():
    barn = Barn(per_day=1000)
    barn.ask(11, 5000)
    assert len(barn.sent()) == 1000
    barn.now += 43_200
    barn.ask(11, 5000)
    assert len(barn.sent()) == 500


def test_pruning_counts_from_sending_and_spares_what_is_unsent(tmp_path):
    add_notes(tmp_path / "barnd.db", 30)
    with Store(tmp_path / "barnd.db") as store:
        outbox = store.outbox
        assert outbox.prune(FOREVER_MS) == 0
        outbox.mark_sent(10, 100 * DAY_MS)
        outbox.mark_sent(20, 101 * DAY_MS)
        outbox.mark_sent(25, 0)  # a boot with no clock
        assert outbox.prune(100 * DAY_MS) == 0
        assert [outbox.prune(101 * DAY_MS, limit=6) for _ in range(3)] == [6, 4, 0]
        assert outbox.prune(FOREVER_MS) == 15
        assert (outbox.extent(), outbox.backlog()) == ((26, 25, 30), 5)
        outbox.mark_sent(30, 102 * DAY_MS)
        assert outbox.prune(FOREVER_MS) == 5
        outbox.add("event", {})
        assert outbox.extent() == (31, 30, 31)


def test_the_command_says_what_it_can_resend(tmp_path):
    config = write_site(tmp_path)
    assert "no sent message" in barnd("resend", "--from", 1, config=config, status=2).stderr
    add_notes(tmp_path / "data/barnd.db", 30)
    with Store(tmp_path / "data/barnd.db") as store:
        store.outbox.mark_sent(20, DAY_MS)
    assert barnd_json("resend", "--from", 5, "--to", 8, config=config)["messages"] == 3
    assert barnd_json("resend", "--from", 5, config=config) == {"from": 5, "to": 21, "messages": 16}
    assert "only part" in barnd("resend", "--from", 5, "--to", 10**30, config=config).stderr
    assert "10 unsent" in barnd("resend", "--from", 21, config=config, status=2).stderr
    assert "excluded" in barnd("resend", "--from", 5, "--to", 5, config=config, status=2).stderr
