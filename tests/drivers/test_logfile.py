import asyncio
import dataclasses
import os

import pytest

from drivers import registry
from drivers.errors import DeviceError
from tests.drivers.peers import START_MS, settings

HEADER = "DATE  TIME  EPOCH_TIME  INST_STATUS  MPVPosition  NH3  CO2\r\n"


def rows(*seconds, status=963):
    return "".join(
        f"2025-04-14  00:00:00  {START_MS // 1000 + n}.000  {status}  2.0  1500.0  {400 + n}.25\r\n"
        for n in seconds
    )


class Site:
    """Logs on a disk, and a follower that can be restarted from its stored cursor."""

    def __init__(self, bench, path="logs/**/*.dat", **keys):
        self._context = bench.context
        self._settings = settings("logfile", path=path, **keys)
        self._writes = 0
        self.cursor = None
        self.restart()

    def restart(self):
        context = dataclasses.replace(self._context, cursor=self.cursor)
        self.driver = registry.create(self._settings, context)

    def write(self, name, text, mode="a"):
        path = self._context.folder / "logs" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open(mode, newline="") as file:
            file.write(text)
        self._writes += 1
        os.utime(path, (0, START_MS // 1000 + 60 * self._writes))
        return path

    async def samples(self):
        found = []
        while samples := await self.driver.read():
            self.cursor = samples[-1].cursor
            found += [sample for sample in samples if sample.values]
        return found

    async def seconds(self):
        return [(sample.time_ms - START_MS) // 1000 for sample in await self.samples()]


async def test_a_row_counts_once_it_is_whole(bench):
    site = Site(bench)
    site.write("a.dat", HEADER[:20])
    assert await site.seconds() == []
    site.write("a.dat", HEADER[20:] + rows(0, 1)[:-5])
    (sample,) = await site.samples()
    assert (sample.time_ms, sample.values) == (START_MS, {"NH3": 1.5, "CO2": 400.25, "port": 2})
    site.write("a.dat", rows(1)[-5:] + rows(2, status=963 + 8192))
    whole, warming = await site.samples()
    assert (whole.values["CO2"], warming.flags["CO2"]) == (401.25, "warming_up")


@pytest.mark.parametrize("restarts", [False, True])
async def test_new_files_in_dated_folders_are_read_in_order(bench, restarts):
    site = Site(bench)
    site.write("13/history.dat", HEADER + rows(-100))
    site.write("14/a.dat", HEADER + rows(0, 1))
    assert await site.seconds() == [0, 1]
    site.write("14/a.dat", rows(2))
    site.write("14/b.dat", HEADER + rows(3))
    site.write("15/a.dat", HEADER + rows(4))
    if restarts:
        site.restart()
    assert await site.seconds() == [2, 3, 4]
    site.write("14/b.dat", rows(5))
    assert await site.seconds() == [5]


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("rotation", ["rename", "copy and truncate", "replace by a longer copy"])
async def test_rotation_loses_and_repeats_nothing(bench, restarts, rotation):
    site = Site(bench)
    site.write("a.dat", HEADER + rows(0, 1))
    assert await site.seconds() == [0, 1]
    path = site.write("a.dat", rows(2))
    if rotation == "rename":
        path.rename(path.with_suffix(".backup"))
        site.write("a.dat", HEADER + rows(3, 4, 5, 6))
    elif rotation == "copy and truncate":
        site.write("a.dat.1", HEADER + rows(0, 1, 2))
        site.write("a.dat", HEADER + rows(3, 4, 5, 6), "w")
    else:
        site.write("a.tmp", HEADER + rows(*range(7))).rename(path)
    if restarts:
        site.restart()
    assert await site.seconds() == [2, 3, 4, 5, 6]


async def test_a_real_log_that_arrives_in_pieces_is_read_whole(bench, samples):
    text = (samples / "JFAADS2240-20220519-210315-DataLog_User.dat").read_bytes().decode()
    site, found = Site(bench), []
    for start in range(0, len(text), 200_003):
        site.write("a.dat", text[start : start + 200_003])
        found += await site.samples()
        site.restart()
    assert len(found) == text.count("\n") - 1
    assert (found[0].time_ms, found[0].values["NH3"]) == (1652994186271, pytest.approx(3.75141058))


async def test_a_backlog_comes_in_portions(bench):
    site = Site(bench)
    site.write("a.dat", HEADER + rows(*range(4500)))
    assert len(await site.driver.read()) == 2000
    assert await site.seconds() == list(range(2000, 4500))


async def test_a_cancelled_read_loses_no_rows(bench):
    site = Site(bench)
    site.write("a.dat", HEADER + rows(0, 1))
    reading = asyncio.create_task(site.driver.read())
    await asyncio.sleep(0)
    reading.cancel()
    assert await site.seconds() == [0, 1]


async def test_a_table_with_local_times_and_its_own_column_names(bench):
    site = Site(bench, use={"temperature": "Temp"}, timezone="Europe/Brussels")
    site.write("a.dat", "Tijd;Temp\n2025-04-14 02:00:07;12,5\n")
    (sample,) = await site.samples()
    assert (sample.time_ms, sample.values) == (START_MS + 7000, {"temperature": 12.5})


async def test_problems_are_named_and_do_not_stop_what_follows(bench, caplog):
    site = Site(bench)
    with pytest.raises(DeviceError, match=r"no file matches .*logs/\*\*/\*.dat"):
        await site.driver.read()
    site.write("a.dat", "not a log\n" * 10)
    with pytest.raises(DeviceError, match=r"a\.dat: is no log or table"):
        await site.driver.read()
    site.write("b.dat", HEADER + rows(0) + "torn row\r\n" + rows(1))
    site.write("c.dat", HEADER + rows(2))
    assert await site.seconds() == [0, 1, 2]
    assert caplog.text.count("b.dat, line 3") == 1


async def test_a_cursor_of_something_else_is_ignored(bench):
    site = Site(bench)
    site.write("a.dat", HEADER + rows(0))
    for site.cursor in "{", "[]", '["other/*.dat", 9000000000000000000, []]':
        site.restart()
        assert await site.seconds() == [0]


async def test_a_ruined_end_of_one_file_does_not_hold_up_the_next(bench):
    site = Site(bench)
    site.write("a.dat", HEADER + rows(0))
    assert await site.seconds() == [0]
    site.write("a.dat", "\0" * 70_000)  # as a power cut leaves on NTFS
    site.write("b.dat", HEADER + rows(1))
    assert await site.seconds() == [1]


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-16", "\r\n"), ("utf-8", "\r")])
async def test_a_log_that_cannot_be_followed_says_so(bench, encoding, line_end):
    site = Site(bench)
    text = (HEADER + rows(0, 1)).replace("\r\n", line_end)
    site.write("a.dat", "").write_bytes(text.encode(encoding))
    with pytest.raises(DeviceError, match="use `barnd import`"):
        await site.driver.read()
