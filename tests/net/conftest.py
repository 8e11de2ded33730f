import asyncio

import pytest

from tests.net.link_client import LONG_TIMEOUTS, Client
from tests.net.proxy import Proxy
from tests.support.processes import Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
async def connect():
    clients = []

    def start(name, port, timing=LONG_TIMEOUTS, **options):
        clients.append(Client(name, port, timing, **options))
        return clients[-1]

    yield start
    for client in clients:
        client.task.cancel()
    await asyncio.gather(*(client.task for client in clients), return_exceptions=True)


@pytest.fixture
async def proxy(broker):
    async with Proxy(broker.port) as proxy:
        yield proxy
