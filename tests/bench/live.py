"""CPU, memory and writes in real time: barnd, the peer and the floor, all at once."""

import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

from paho.mqtt import subscribe

from daemon.config.load import load_site
from daemon.config.rigs.editing import set_key
from daemon.demo.broker import HOST, Broker
from tests.bench.meters import Meter, show
from tests.bench.peer import is_cut_off, running_peer
from tests.support.broker import mqtt_table
from tests.support.cli import barnd
from tests.support.processes import Process, daemon_status, running_daemon, wait_for
from tests.support.sites import write_site

WARM_UP_S = 70


def at_one_hertz(text, devices):
    for name in devices:
        text = set_key(text, f"devices.{name}", "interval", "1s")
    return text


def run(folder, options):
    with ExitStack() as stack:
        enter = stack.enter_context
        broker = enter(Broker(folder / "broker", "mosquitto"))
        link = enter(Broker(folder / "link", "mosquitto", config=["sys_interval 1"]))
        load = enter(_load("serve", 260))
        ports = list(map(int, load.stdout.readline().split()))
        sites = {
            "barnd, 20 devices": _modbus_site(folder / "twenty", ports[:20], broker),
            "barnd, 200 devices": _modbus_site(folder / "many", ports[60:], broker),
            "barnd, ilvo rig at 1 Hz": enter(_simulated_ilvo(folder / "ilvo", link)),
        }
        processes = {name: enter(running_daemon(config)) for name, config in sites.items()}
        processes["floor, 20 devices"] = enter(_load("floor", *ports[20:40]))
        peer_values = []
        if options.peer and is_cut_off():
            peer, peer_values = enter(
                running_peer(options.peer, folder / "peer", ports[40:60], broker.port)
            )
            processes["thingsboard-gateway, 20 devices"] = peer
        else:
            print("The peer is left out: see docs/performance.md.")

        time.sleep(WARM_UP_S)
        meters = {name: Meter(process.pid) for name, process in processes.items()}
        samples = {name: _samples(config) for name, config in sites.items()}
        link_bytes, _ = _bytes_through(link), peer_values.clear()
        time.sleep(options.seconds)

        for name, meter in meters.items():
            show(name, meter.read())
        for name, config in sites.items():
            show(
                f"{name}: samples a second",
                f"{(_samples(config) - samples[name]) / options.seconds:.1f}",
            )
        show(
            "thingsboard-gateway: values published a second",
            f"{sum(peer_values) / options.seconds:.1f}",
        )
        mb_day = (_bytes_through(link) - link_bytes) / options.seconds * 86400 / 1e6
        show("ilvo rig: MQTT bytes, both ways", f"{mb_day:.1f} MB/day")


@contextmanager
def _load(*arguments):
    words = [sys.executable, "-m", "tests.bench.modbus_load", *map(str, arguments)]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def _modbus_site(folder, ports, broker):
    tables = mqtt_table(broker)
    for port in ports:
        tables += f'[devices.d{port}]\ndriver = "modbus"\naddress = "tcp://{HOST}:{port}"\n'
        tables += 'interval = "1s"\n'
        for n in range(3):
            tables += f'registers.value_{n} = {{ address = {2 * n}, type = "float32" }}\n'
    config = write_site(folder, tables)
    config.write_text(set_key(config.read_text(), "site", "id", folder.name))
    return config


@contextmanager
def _simulated_ilvo(folder, broker):
    config = folder / "barnd.toml"
    with Process(
        "sim", "--rig", "ilvo", "--dir", folder, "--broker", f"mqtt://{HOST}:{broker.port}"
    ):
        wait_for(config.exists, "the simulator")
        config.write_text(at_one_hertz(config.read_text(), load_site(config).devices))
        barnd("herd", "import", folder / "herd.csv", config=config)
        yield config


def _samples(config):
    return sum(device["samples"] for device in daemon_status(config)["devices"].values())


def _bytes_through(broker):
    topics = ["$SYS/broker/bytes/received", "$SYS/broker/bytes/sent"]
    counts = subscribe.simple(topics, msg_count=2, hostname=HOST, port=broker.port)
    return sum(int(count.payload) for count in counts)
