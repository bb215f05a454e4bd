import asyncio
import socket

from daemon.config.mqtt import MqttSettings
from daemon.uplink.link import Link


def test_a_stop_just_as_the_socket_opens_leaves_nothing_in_the_loop(tmp_path, caplog):
    async def stop_while_connecting(server):
        settings = MqttSettings(host="127.0.0.1", port=server.getsockname()[1])
        link = Link(settings, tmp_path, "b1", print)
        # Blocks the loop, so that the stop comes before the loop hears of the socket.
        link._client_connect()
        await link.__aexit__()
        await asyncio.sleep(0.01)
        assert asyncio.all_tasks() == {asyncio.current_task()}

    with socket.create_server(("127.0.0.1", 0)) as server:
        asyncio.run(stop_while_connecting(server))
    assert caplog.records == []
