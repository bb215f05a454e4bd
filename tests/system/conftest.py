import pytest

from tests.support.counter import counter_thread


@pytest.fixture
def counter():
    with counter_thread() as counter:
        yield counter
