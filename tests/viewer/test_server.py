import asyncio
import contextlib
import functools
import socket

import aiohttp
import pytest

from radar_service.errors import DeviceError
from radar_service.messages import parse
from radar_service.viewer import server
from tests.fake_service import frame, status, target
from tests.service.waiting import DEADLINE_S


def in_a_loop(test):
    @functools.wraps(test)
    def run(**arguments):
        asyncio.run(asyncio.wait_for(test(**arguments), DEADLINE_S))

    return run


@contextlib.asynccontextmanager
async def viewer(port=0):
    """Gives a session with the viewer, and a function that returns once the viewer has taken a message."""
    queue = asyncio.Queue()

    async def messages():
        while True:
            yield parse(await queue.get())
            queue.task_done()

    async def send(message):
        queue.put_nowait(message)
        await queue.join()

    async with server.serving(messages(), port) as url, aiohttp.ClientSession(url) as session:
        yield session, send


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({}, 200),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Host": "[broken"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
@in_a_loop
async def test_only_the_viewers_own_page_is_answered(headers, code):
    async with viewer() as (session, _), session.get("/", headers=headers) as response:
        assert response.status == code


@in_a_loop
async def test_another_site_cannot_open_the_feed():
    async with viewer() as (session, _):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await session.ws_connect("/feed", origin="http://other.example")


@in_a_loop
async def test_the_page_may_load_only_from_the_viewer():
    async with viewer() as (session, _), session.get("/") as response:
        assert response.url.host == "127.0.0.1"
        assert response.headers["Content-Security-Policy"].startswith("default-src 'self';")


@in_a_loop
async def test_a_new_browser_gets_the_last_status_and_frame_with_their_age():
    async with viewer() as (session, send):
        for message in (status(), frame(1), frame(5)):
            await send(message)
        await asyncio.sleep(0.05)
        async with session.ws_connect("/feed") as browser:
            first, second = await browser.receive_json()
    assert (first["message"]["state"], second["message"]["frame"]) == ("running", 5)
    assert second["age_s"] >= 0.05


@in_a_loop
async def test_a_stalled_browser_costs_another_no_frame_and_then_skips_to_the_present():
    async with viewer() as (session, send), session.ws_connect("/feed") as stalled, session.ws_connect("/feed") as keen:
        for number in range(100):
            await send(frame(number, [target()] * 200))
            (update,) = await keen.receive_json()
            assert (update["message"]["frame"], len(update["message"]["detections"])) == (number, 200)
            await keen.send_str("next")
        await stalled.send_str("next")
        assert [(await stalled.receive_json())[0]["message"]["frame"] for _ in range(5)] == [0, 1, 2, 3, 99]


@in_a_loop
async def test_a_port_in_use_is_an_error_when_named_and_avoided_when_not(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(DeviceError, match="in use; choose another with --port"):
            async with viewer(port):
                pass
        monkeypatch.setattr(server, "DEFAULT_PORT", port)
        async with viewer(None) as (session, _), session.get("/") as response:
            assert response.ok
            assert response.url.port != port
