import math

import pytest

from daemon.store.raw import Added
from daemon.store.stale import Job, Stage
from daemon.store.store import Store
from daemon.store.times import FOREVER_MS, HOUR_MS
from drivers.readings import Series


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "barnd.db") as store:
        yield store


def co2(*pairs):
    return {"CO2": Series([t for t, _ in pairs], [v for _, v in pairs], [""] * len(pairs))}


def test_a_stored_reading_is_never_replaced(store):
    assert store.raw.add_new("a", co2((2, 5.0), (1, 4.0)), "") == Added(new=2)
    assert store.raw.add_new("a", co2((1, 4.0), (2, 9.0), (3, 6.0), (3, 6.0)), "") == Added(1, 2, 1)
    assert store.raw.series("a", "CO2", 0, 9).values == [4.0, 5.0, 6.0]


def test_a_range_includes_its_start_and_not_its_end(store):
    store.raw.append("a", co2(*((HOUR_MS + step, float(step)) for step in range(-2, 3))))
    assert store.raw.series("a", "CO2", HOUR_MS - 1, HOUR_MS + 2).values == [-1, 0, 1]
    assert list(store.raw.hours()) == [0, HOUR_MS]


def test_what_is_no_number_is_kept_and_flagged(store):
    store.raw.append("a", co2((1, math.inf), (2, math.nan), (3, 1e300), (4, 400.0)))
    assert store.raw.series("a", "CO2", 0, 9).flags == ["no_value", "no_value", "over_range", ""]


def test_compacting_changes_no_reading(store):
    for second in range(10):
        store.raw.append("a", co2((second * 1000, second / 3)))
    before = store.raw.read(0, FOREVER_MS)
    store.raw.compact(0)
    assert store.raw.read(0, FOREVER_MS) == before
    assert store.db.execute("SELECT count(*) FROM raw_blocks").fetchone() == (1,)


def test_a_failed_transaction_leaves_nothing(store):
    with pytest.raises(KeyError), store.transaction():
        store.raw.add_new("a", co2((1, 4.0)), "")
        store.outbox.add("event", {})
        raise KeyError
    assert (store.raw.newest_ms(), store.outbox.newest_seq()) == (None, 0)
    assert not store.stale.hours_waiting(FOREVER_MS)


def test_taking_part_of_a_stale_range_leaves_the_rest(store):
    store.stale.mark(Stage.VISITS, "a", 10, 20, "why")
    store.stale.mark(Stage.VISITS, "a", 20, 40, "why")
    assert store.stale.take(Stage.VISITS, 15, 30) == [Job("a", 15, 30, "why")]
    assert store.stale.take(Stage.VISITS, 0, 99) == [
        Job("a", 10, 15, "why"),
        Job("a", 30, 40, "why"),
    ]
