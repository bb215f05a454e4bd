import pytest

from tests.support.cli import barnd, export
from tests.support.sites import add_readings, ms, open_store, write_site

T0 = ms("2025-03-01T00:00Z")
PORTS = 'ports = { 1 = "in", 2 = "out" }\n'
GAS = '[devices.gas]\ndriver = "imported"\nsampler = "mux"\n'
FOLLOWED = f'{GAS}[samplers.mux]\nfollow = "gas.port"\n{PORTS}'
DRIVEN = f'{GAS}[devices.valve]\ndriver = "imported"\n[samplers.mux]\nvalve = "valve"\n{PORTS}'


def ramp(seconds):
    """CO2 that equals the second, so that a mean tells which readings it holds."""
    return [(T0 + second * 1000, "gas", "CO2", second) for second in seconds]


def ports(seconds, device="gas", quantity="port"):
    return [(T0 + s * 1000, device, quantity, 1 + s // 600 % 2) for s in seconds]


def first_visit(tmp_path, tables, readings):
    config = write_site(tmp_path, tables)
    add_readings(config, readings)
    return export("visits", config)[0]


def test_following_leaves_a_guard_of_five_seconds(tmp_path):
    visit = first_visit(tmp_path, FOLLOWED, ramp(range(700)) + ports(range(700)))
    assert (visit["end"], visit["point"], visit["valid"]) == (
        "2025-03-01T00:10:00+00:00",
        "in",
        "1",
    )
    assert (float(visit["raw_ppm"]), visit["n"]) == ((535 + 594) / 2, "60")
    assert float(visit["sd"]) == pytest.approx((60 * 61 / 12) ** 0.5)


def test_a_fractional_port_ends_the_visit_and_belongs_to_none(tmp_path):
    switching = [(T0 + second * 1000, "gas", "port", 1.4) for second in (598, 599)]
    labels = ports(range(598)) + switching + ports(range(600, 700))
    visit = first_visit(tmp_path, FOLLOWED, ramp(range(700)) + labels)
    assert float(visit["raw_ppm"]) == (533 + 592) / 2
    assert len(export("visits", tmp_path / "barnd.toml")) == 2


def test_a_flagged_reading_enters_no_mean(tmp_path):
    readings = [(*r[:3], -3510, "fault") if r[3] == 594 else r for r in ramp(range(700))]
    visit = first_visit(tmp_path, FOLLOWED, readings + ports(range(700)))
    assert float(visit["raw_ppm"]) == (535 + 593) / 2
    minute = export("minutes", tmp_path / "barnd.toml", "--from", "2025-03-01 00:09")[0]
    assert (minute["quantity"], minute["min"], minute["n"]) == ("CO2", "540.0", "59")


@pytest.mark.parametrize(
    ("gas", "labels", "reason"),
    [
        (range(415, 700), range(415, 700), ""),
        (range(416, 700), range(416, 700), "not settled: 119 s"),
        ([*range(565), *range(600, 700)], range(700), ""),
        ([*range(564), *range(600, 700)], range(700), "too few readings in the window: 29 of 60"),
        (range(500), range(700), "no good reading in the window"),
        (range(500), [*range(500), *range(620, 700)], "end not seen"),
    ],
)
def test_the_edges_of_validity(tmp_path, gas, labels, reason):
    visit = first_visit(tmp_path, FOLLOWED, ramp(gas) + ports(labels))
    assert visit["reason"].startswith(reason)
    assert visit["valid"] == ("0" if reason else "1")


@pytest.mark.parametrize(
    ("read_back", "reason"),
    [
        (lambda second: 1, ""),
        (lambda second: 2, "valve position not confirmed"),
        (lambda second: None, "valve position not confirmed"),
        (lambda second: 1 if second < 300 else None, "valve position not confirmed"),
        (lambda second: 1 if second < 570 else 2, "valve position not confirmed"),
        (lambda second: 2 if second < 300 else 1, ""),
        (lambda second: 2 if second < 450 else 1, "valve position confirmed late"),
        (lambda second: None if second < 450 else 1, "valve position confirmed late"),
    ],
)
def test_a_driven_valve_must_confirm_its_port(tmp_path, read_back, reason):
    seen = [(T0 + s * 1000, "valve", "port", read_back(s)) for s in range(1, 600, 10)]
    readings = ramp(range(700)) + ports(range(0, 700, 10), "valve", "order")
    visit = first_visit(tmp_path, DRIVEN, readings + [each for each in seen if each[3]])
    assert float(visit["raw_ppm"]) == (540 + 599) / 2
    assert visit["reason"].startswith(reason)
    assert visit["valid"] == ("0" if reason else "1")


def test_a_fixed_point_gives_a_visit_every_ten_minutes(tmp_path):
    config = write_site(tmp_path, '[devices.gas]\ndriver = "imported"\npoint = "roof"\n')
    add_readings(config, [*ramp([30, 599, 600]), (T0 + 1_300_000, "gas", "CO2", 5, "fault")])
    assert [(v["start"][11:16], v["ppm"], v["reason"]) for v in export("visits", config)] == [
        ("00:00", "314.5", ""),
        ("00:10", "600.0", ""),
        ("00:20", "", "no good reading"),
    ]


def test_a_visit_that_goes_on_in_the_next_file_replaces_the_cut_one(tmp_path):
    config = write_site(tmp_path, FOLLOWED)
    add_readings(config, ramp(range(300)) + ports(range(300)))
    add_readings(config, ramp(range(300, 601)) + ports(range(300, 601)))
    assert [v["valid"] for v in export("visits", config) if v["point"] == "in"] == ["1"]
    with open_store(config) as store:
        assert sum('"withdrawn":true' in each.data for each in store.outbox.read(range(999))) == 1


def test_a_visit_that_a_gap_ends_appears_once_the_gap_has_lasted(tmp_path):
    config = write_site(tmp_path, FOLLOWED)
    add_readings(config, ramp(range(300)) + ports(range(300)), now_ms=T0 + 330_000)
    assert export("visits", config) == []
    barnd("recompute", config=config)
    assert [visit["reason"] for visit in export("visits", config)] == ["end not seen"]


def test_a_changed_window_applies_to_the_past(tmp_path):
    first_visit(tmp_path, FOLLOWED, ramp(range(700)) + ports(range(700)))
    config = write_site(tmp_path, FOLLOWED + 'window = "100s"\nguard = "0s"\n')
    barnd("recompute", config=config)
    assert float(export("visits", config)[0]["raw_ppm"]) == (500 + 599) / 2


def test_replumbing_leaves_the_past_until_it_is_dated_back(tmp_path):
    def points():
        return [
            v["point"] for v in export("visits", config) if v["valid"] == "1" and v["port"] == "1"
        ]

    config = write_site(tmp_path, FOLLOWED)
    add_readings(config, ramp(range(0, 2400, 5)) + ports(range(0, 2400, 5)))
    write_site(tmp_path, FOLLOWED.replace('"in"', '"ridge"'))
    assert "--replumbed" in barnd("recompute", "--raw", config=config).stderr
    add_readings(config, ramp(range(2400, 3100, 5)) + ports(range(2400, 3100, 5)))
    assert points() == ["in", "in", "ridge"]
    barnd("recompute", "--replumbed", "2025-03-01 00:15", config=config)
    assert points() == ["in", "ridge", "ridge"]
    barnd("recompute", "--replumbed", "2025-01-01", config=config)
    assert points() == ["ridge"] * 3


def test_visits_outlive_their_pruned_readings(tmp_path):
    config = write_site(tmp_path, FOLLOWED)
    add_readings(config, ramp(range(0, 7300, 5)) + ports(range(0, 7300, 5)))
    before = export("visits", config), export("minutes", config)
    with open_store(config) as store:
        assert store.space.prune_raw(T0 + 3_600_000, 100) == 1
    barnd("recompute", "--raw", config=config)
    assert (export("visits", config), export("minutes", config)) == before
