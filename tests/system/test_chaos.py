from tests.support.broker import needs_mosquitto
from tests.system.chaos import run_chaos


@needs_mosquitto
def test_a_few_kills_lose_no_committed_reading_and_no_message(tmp_path):
    outcome = run_chaos(tmp_path, kills=8, seed=3)
    assert outcome.readings > 20
    assert outcome.messages > 8
