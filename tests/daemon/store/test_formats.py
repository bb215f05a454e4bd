import shutil
import sqlite3
from contextlib import closing

import pytest

from daemon.store import migrations
from daemon.store.errors import StoreError
from daemon.store.store import Store
from tests.support.cli import barnd, export
from tests.support.sites import add_readings, write_site


@pytest.fixture
def config(tmp_path):
    config = write_site(tmp_path, '[devices.a]\ndriver = "imported"\n')
    add_readings(config, [(1_700_000_000_000, "a", "CO2", 412.5)])
    return config


def add_version(tmp_path, monkeypatch, script):
    schema = shutil.copytree(migrations.SCHEMA, tmp_path / "schema")
    folder = schema / f"v{migrations.newest_version() + 1}"
    folder.mkdir()
    (folder / "next.sql").write_text(script)
    monkeypatch.setattr(migrations, "SCHEMA", schema)


def version_of(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("command", [["run"], ["export", "raw"], ["recompute"], ["backup"]])
def test_a_store_from_a_newer_version_is_refused_untouched(config, command, monkeypatch):
    monkeypatch.chdir(config.parent)
    path = config.parent / "data/barnd.db"
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    assert "from a newer barnd" in barnd(*command, config=config, status=1).stderr
    assert path.read_bytes() == before


def test_another_programs_database_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "barnd.db")) as db:
        db.execute("CREATE TABLE theirs (x)")
    with pytest.raises(StoreError, match="some other program"):
        Store(tmp_path / "barnd.db")


def test_a_migration_takes_a_backup_first(config, tmp_path, monkeypatch):
    old = migrations.newest_version()
    add_version(tmp_path, monkeypatch, "CREATE TABLE newer (x);")
    assert [row["value"] for row in export("raw", config)] == ["412.5"]
    assert version_of(tmp_path / "data/barnd.db") == old + 1
    assert version_of(tmp_path / f"data/before-upgrade-from-format-{old}.db") == old


def test_a_migration_that_fails_changes_nothing(config, tmp_path, monkeypatch):
    add_version(tmp_path, monkeypatch, "DELETE FROM raw_blocks; DROP TABLE not_there;")
    barnd("export", "raw", config=config, status=1)
    monkeypatch.undo()
    assert [row["value"] for row in export("raw", config)] == ["412.5"]


@pytest.mark.parametrize("view", ["minutes", "visits", "emissions"])
def test_a_view_has_the_columns_of_its_export(config, view):
    header = barnd("export", view, config=config).stdout.splitlines()[0]
    with closing(sqlite3.connect(config.parent / "data/barnd.db")) as db:
        columns = db.execute(f"SELECT * FROM {view}").description
    assert [column[0] for column in columns] == header.split(",")
