import random
import shutil

import pytest

from tests.support.cli import barnd, barnd_json, export
from tests.support.sites import add_readings, ms, open_store, write_site

START = ms("2025-03-01T00:00Z")
TABLES = '[devices.a]\ndriver = "imported"\npoint = "in"\n'


def hours(first, last):
    noise = random.Random(first)
    times = range(START + first * 3_600_000, START + last * 3_600_000, 20_000)
    return [(time_ms, "a", "CO2", noise.uniform(400, 900)) for time_ms in times]


@pytest.fixture
def config(tmp_path):
    config = write_site(tmp_path, TABLES)
    add_readings(config, hours(0, 2))
    return config


def store_id(config):
    with open_store(config) as store:
        return store.id


def test_a_restore_gives_the_backup_back_and_salvage_the_rest(config, tmp_path):
    at_backup, first_id = export("visits", config), store_id(config)
    barnd("backup", tmp_path / "copy.db", config=config)
    add_readings(config, hours(2, 3))
    everything = export("raw", config)

    barnd("restore", tmp_path / "copy.db", config=config)
    assert export("visits", config) == at_backup
    assert store_id(config) != first_id
    (aside,) = (tmp_path / "data").glob("replaced-*")
    assert barnd_json("salvage", aside, config=config)["new"] == 180
    assert export("raw", config) == everything


def test_a_backup_copied_into_place_by_hand_never_repeats_a_seq(config, tmp_path):
    barnd("backup", tmp_path / "copy.db", config=config)
    ids = {store_id(config)}
    for _ in range(2):
        shutil.copy(tmp_path / "copy.db", tmp_path / "data/barnd.db")
        ids |= {store_id(config), store_id(config)}
    assert len(ids) == 3


def test_a_backup_replaces_nothing_unasked(config, tmp_path):
    assert "--force" in barnd("backup", config, config=config, status=2).stderr
    own = barnd("backup", tmp_path / "data/barnd.db", "--force", config=config, status=2)
    assert "the store itself" in own.stderr


@pytest.mark.parametrize("content", [b"", b"date,lactating\n" * 100])
def test_what_is_no_backup_is_not_restored(config, tmp_path, content):
    before = export("raw", config)
    (tmp_path / "wrong.db").write_bytes(content)
    assert "backup" in barnd("restore", tmp_path / "wrong.db", config=config, status=2).stderr
    assert export("raw", config) == before


@pytest.mark.parametrize("harm", ["zeroed pages", "cut off"])
def test_salvage_reads_around_damage(tmp_path, harm):
    old = write_site(tmp_path / "old", TABLES)
    add_readings(old, hours(0, 48))
    whole = {tuple(row.values()) for row in export("raw", old)}
    path = tmp_path / "old/data/barnd.db"
    with open_store(old) as store:
        (block,) = store.db.execute("SELECT data FROM raw_blocks WHERE id = 30").fetchone()
    data = bytearray(path.read_bytes())
    page = data.index(block[100:140]) // 2048 * 2048
    if harm == "cut off":
        del data[page:]
    else:
        data[page : page + 4096] = bytes(4096)
    path.write_bytes(data)

    new = write_site(tmp_path / "new", TABLES)
    assert barnd_json("salvage", path, config=new)["unreadable_places"] >= 1
    back = {tuple(row.values()) for row in export("raw", new)}
    assert back < whole
    assert len(back) >= 180 * (28 if harm == "cut off" else 45)
    assert path.read_bytes() == data


def test_salvage_keeps_the_minutes_of_pruned_wind(tmp_path):
    old = write_site(tmp_path / "old", TABLES)
    add_readings(old, [(time_ms, "a", "wind_north", v) for time_ms, _, _, v in hours(0, 6)])
    with open_store(old) as store:
        assert store.space.prune_wind(START + 5 * 3_600_000, 100) == 5
    new = write_site(tmp_path / "new", TABLES)
    assert barnd_json("salvage", tmp_path / "old/data", config=new)["minutes"] == 300
    assert export("minutes", new) == export("minutes", old)
