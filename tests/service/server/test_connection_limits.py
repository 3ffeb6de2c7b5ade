import asyncio
from unittest.mock import Mock

import pytest

from sayso.server.connection_limits import STATE_KEY, ConnectionLimits


def open_connection(limits, unsent=0):
    connection = limits.add()
    connection.transport = Mock(**{"get_write_buffer_size.return_value": unsent})
    return connection


def test_only_a_late_head_or_a_pile_of_unsent_bytes_ends_a_connection():
    worker = Mock(**{"settings.request_timeout_seconds": -1})  # every head is late

    async def app(scope, receive, send):
        await receive()

    async def run():
        limits, go_on = ConnectionLimits(worker), asyncio.Event()
        silent, busy, deaf = open_connection(limits), open_connection(limits), open_connection(limits, 2**25)
        scopes = [{"type": "websocket", "state": {STATE_KEY: connection}} for connection in (busy, deaf)]
        requests = asyncio.gather(*(limits.watching(app)(scope, go_on.wait, None) for scope in scopes))
        await asyncio.sleep(0)
        limits.sweep()
        go_on.set()
        await requests
        limits.sweep()  # the busy one is now kept alive
        assert [connection.transport.abort.called for connection in (silent, busy, deaf)] == [True, False, True]
        for connection in (silent, busy, deaf):
            limits.remove(connection)
        assert sum(call.args[0] for call in worker.count_arriving.call_args_list) == 0

    asyncio.run(run())


def test_a_server_that_drops_the_state_fails_loudly():
    with pytest.raises(KeyError):
        asyncio.run(ConnectionLimits(Mock()).watching(Mock())({"type": "http", "state": {}}, None, None))
