"""`make bench`. docs/performance.md has the figures and says how to read them."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.bench import bulk, fleet, live, stepped, year
from tests.bench.peer import is_cut_off

PARTS = {
    "live": live.run,
    "disk": stepped.disk,
    "month": stepped.month,
    "year": year.run,
    "import": bulk.picarro_logs,
    "backlog": bulk.backlog,
    "fleet": lambda *_: fleet.main([]),
}
OWN_NETWORK = [
    "unshare",
    "--net",
    "--map-root-user",
    "sh",
    "-c",
    'ip link set lo up && exec "$@"',
    "-",
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; else all")
    parser.add_argument("--seconds", type=int, default=3600, help="the length of the live part")
    parser.add_argument("--peer", type=Path, help="a virtual environment with thingsboard-gateway")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the year's store")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    if options.peer and not is_cut_off() and not os.environ.get("BARND_BENCH_UNSHARED"):
        again = [*OWN_NETWORK, sys.executable, "-m", "tests.bench", *sys.argv[1:]]
        sys.exit(subprocess.call(again, env=os.environ | {"BARND_BENCH_UNSHARED": "1"}))
    os.environ["MALLOC_ARENA_MAX"] = "1"  # as the systemd unit does; the peer gets it too
    for name in options.parts or PARTS:
        # Not in /tmp, which may be memory: writes there would not be counted.
        with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:
            PARTS[name](Path(folder), options)


main()
