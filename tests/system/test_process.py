"""`barnd run` as a process: signals, the service manager, and what it has open."""

import os
import signal
import socket
import stat
from pathlib import Path

import psutil
import pytest

from tests.support.broker import mosquitto, mqtt_table
from tests.support.cli import barnd, export
from tests.support.counter import assert_none_lost, counter_thread, stored_counts
from tests.support.processes import Process, daemon_status, running_daemon, wait_for
from tests.support.sites import open_store, write_site


def wait_for_readings(counter, more=10):
    wanted = len(counter.served_at) + more
    wait_for(lambda: len(counter.served_at) >= wanted, "readings")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_stop_loses_nothing(tmp_path, counter, number):
    config = write_site(tmp_path / ("deep" * 40), counter.table(interval="20ms"), flush="1h")
    with running_daemon(config) as daemon:
        wait_for_readings(counter)
        daemon.send_signal(number)
        assert daemon.wait(60) == 0
    assert_none_lost(config.parent / "data/barnd.db", counter)


def test_what_the_daemon_has_open(tmp_path, counter):
    with mosquitto(tmp_path / "broker") as broker:
        config = write_site(tmp_path, counter.table(interval="20ms") + mqtt_table(broker))
        with running_daemon(config) as daemon:
            wait_for(lambda: daemon_status(config)["mqtt"]["connected"], "the broker")
            connections = psutil.Process(daemon.pid).net_connections("inet")
            assert {each.raddr.port for each in connections} == {counter.port, broker.port}
            assert stat.S_IMODE((tmp_path / "data/barnd.sock").stat().st_mode) == 0o660
            loaded = Path(f"/proc/{daemon.pid}/maps").read_text()
            assert "pydantic_core" in loaded
            assert not [name for name in ("numpy", "scipy", "matplotlib") if name in loaded]
            with Process("run", "--config", config) as second:
                assert second.wait(60) == 1
                assert "already running" in second.output()


def test_reload_refuses_a_bad_file_and_disturbs_no_other_device(tmp_path, counter):
    tables = counter.table(interval="20ms")
    config = write_site(tmp_path, tables, flush="200ms")
    with running_daemon(config) as daemon, counter_thread() as added:
        ports = {each.laddr.port for each in psutil.Process(daemon.pid).net_connections("inet")}
        write_site(tmp_path, tables + "intervall = 1\n", flush="200ms")
        daemon.send_signal(signal.SIGHUP)
        (alert,) = wait_for(lambda: daemon_status(config_copy(tmp_path))["alerts"], "the refusal")
        assert "did you mean 'interval'" in alert["text"]
        wait_for_readings(counter)

        write_site(tmp_path, tables + added.table("more", "20ms"), flush="200ms")
        daemon.send_signal(signal.SIGHUP)
        wait_for_readings(added)
        wait_for(lambda: not daemon_status(config)["alerts"], "the alert to clear")
        assert ports < {
            each.laddr.port for each in psutil.Process(daemon.pid).net_connections("inet")
        }
        assert daemon.stop() == 0
    assert_none_lost(tmp_path / "data/barnd.db", counter)
    assert_none_lost(tmp_path / "data/barnd.db", added, "more")


def config_copy(folder):
    """A sound site file for the same data folder."""
    path = folder / "other.toml"
    path.write_text('[site]\nid = "b1"\ntimezone = "UTC"\n')
    return path


def test_systemd_hears_ready_watchdog_reload_and_stop(tmp_path, counter):
    def heard_until(last):
        heard = []
        while last not in heard:
            heard += manager.recv(4096).decode().split("\n")
        return heard

    name = f"barnd-test-{os.getpid()}"
    environment = os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "300000"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{name}")
        manager.settimeout(60)
        with Process(
            "run", "--config", write_site(tmp_path, counter.table()), env=environment
        ) as daemon:
            assert heard_until("WATCHDOG=1")[0] == "READY=1"
            heard_until("WATCHDOG=1")
            daemon.send_signal(signal.SIGHUP)
            assert "RELOADING=1" in heard_until("READY=1")
            daemon.terminate()
            heard_until("STOPPING=1")
            assert daemon.wait(60) == 0


def test_a_backup_of_a_running_daemon_restores(tmp_path, counter):
    config = write_site(tmp_path, counter.table(interval="20ms"), flush="100ms")
    with running_daemon(config) as daemon:
        committed = wait_for(lambda: stored_counts(tmp_path / "data/barnd.db"), "a flush")
        barnd("backup", tmp_path / "copy.db", config=config)
        assert (
            "stop it first"
            in barnd("restore", tmp_path / "copy.db", config=config, status=1).stderr
        )
        daemon.stop()
    barnd("restore", tmp_path / "copy.db", config=config)
    assert stored_counts(tmp_path / "data/barnd.db")[: len(committed)] == committed
    with running_daemon(config):
        assert daemon_status(config)["store_problem"] is None


def test_after_a_crash_the_daemon_derives_what_it_had_not_and_notes_the_gap(tmp_path):
    sampler = (
        '[samplers.mux]\nfollow = "gas.port"\nports = { 1 = "in", 2 = "out" }\n'
        'window = "200ms"\nguard = "0s"\nsettle = "0s"\n'
    )
    with counter_thread(dwell_s=0.3) as counter:
        tables = counter.table(interval="20ms", where='sampler = "mux"') + sampler
        config = write_site(tmp_path, tables, flush="100ms")
        with running_daemon(config):
            wait_for(lambda: len(stored_counts(tmp_path / "data/barnd.db")) > 50, "readings")
        counter.fault = "hangs up"
        last = stored_counts(tmp_path / "data/barnd.db")[-1]
        write_site(tmp_path, tables + 'dwell = "300ms"\n', flush="100ms")
        with running_daemon(config):
            wait_for(
                lambda: any(float(v["ppm"] or 0) > last - 30 for v in export("visits", config)),
                "the last visits",
            )
    with open_store(config) as store:
        (gap,) = [event.text for event in store.events.between() if event.code == "gap"]
    assert "crash or a power cut" in gap
