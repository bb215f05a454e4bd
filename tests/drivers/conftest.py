import inspect

import pytest

from tests.drivers.peers import Bench


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def pytest_pyfunc_call(pyfuncitem):
    """Runs an `async def` test that takes `bench` in the bench's time."""
    test, fixtures = pyfuncitem.obj, pyfuncitem.funcargs
    if not inspect.iscoroutinefunction(test) or "bench" not in fixtures:
        return None
    fixtures["bench"].run(
        test(**{name: fixtures[name] for name in inspect.signature(test).parameters})
    )
    return True
