import pytest

from tests.drivers.files.logs import read_log


@pytest.fixture
def read_text(tmp_path):
    def read_text(text, options=None, **settings):
        path = tmp_path / "log.dat"
        path.write_text(text)
        return read_log(path, options, **settings)

    return read_text
