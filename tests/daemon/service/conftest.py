import pytest

from daemon.demo.stepping import SteppingClock
from tests.support.counter import Counter
from tests.support.sites import NOW_MS


@pytest.fixture
def clock():
    return SteppingClock(NOW_MS)


@pytest.fixture
def counter(clock):
    return Counter(lambda: clock.now_ms() / 1000)
