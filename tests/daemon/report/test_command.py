from pathlib import Path

import pytest

from tests.daemon.report.conftest import DAY
from tests.support.cli import barnd
from tests.support.emissions import dairy_site, import_readings, readings


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return dairy_site(tmp_path / "site")


def test_an_empty_store_gives_a_report_that_says_so(config, tmp_path):
    result = barnd("report", config=config)
    path = Path(result.stdout.strip())
    assert path.parent == tmp_path and "No data." in path.read_text()
    assert "no gas was measured yet" in result.stderr
    assert not (config.parent / "data").exists()


def test_the_file_is_named_for_its_days(config, tmp_path):
    import_readings(config, readings(DAY, 25, lambda hour: {"inside.CO2": 700}, step_min=60))
    printed = barnd("report", "--barn", "main", "-o", "site", config=config).stdout
    assert printed == f"{tmp_path}/site/barnd-report-b1-main-20250115-20250116.html\n"


def test_only_an_html_file_is_replaced(config):
    Path("old.html").write_text("old")
    barnd("report", "--output", "old.html", config=config)
    assert Path("old.html").read_text().startswith("<!DOCTYPE html>")
    before = config.read_text()
    assert "already there" in barnd("report", "-o", config, config=config, status=2).stderr
    assert config.read_text() == before


def test_a_failed_write_leaves_the_earlier_report(config, tmp_path, monkeypatch):
    def fill_the_disk(path, page):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    Path("old.html").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    result = barnd("report", "-o", "old.html", config=config, status=1)
    assert "old.html: No space left on device" in result.stderr
    assert Path("old.html").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["old.html", "site"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--barn", "mian"], "there is no barn 'mian'"),
        (["-o", "nowhere/report.html"], "there is no folder nowhere"),
        (["-o", "report.pdf"], "print it to PDF from a browser"),
        (["--from", "2025-02-01", "--to", "2025-01-01"], "--to must come after --from"),
        (["--from", "2025-01-01 10:10", "--to", "2025-01-01 11:00"], "no hour starts"),
    ],
)
def test_a_mistake_is_named(config, arguments, message):
    assert message in barnd("report", *arguments, config=config, status=2).stderr
