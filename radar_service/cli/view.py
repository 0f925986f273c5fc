"""`radar-service view`, and the way that `demo --view` starts it."""

import asyncio
import contextlib
import logging
import os
import subprocess
import sys
import threading
import webbrowser
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from radar_service.cli.extras import require_extra
from radar_service.cli.signals import STOP_SIGNALS
from radar_service.cli.subscribing import ClientKey, Endpoints, OnlySensor, ServerKey
from radar_service.errors import DeviceError

if TYPE_CHECKING:
    from radar_service.client import Subscription
    from radar_service.messages import Message

log = logging.getLogger(__name__)

# The viewer needs well under a second to close its browsers.
EXIT_WAIT_S = 5.0


def command(
    endpoints: Endpoints = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="N", help="The page's port.", show_default="8556, or any free one"),
    ] = None,
    open_browser: Annotated[bool, typer.Option("--open", help="Open the page in a browser.")] = False,
    sensor: OnlySensor = None,
    server_key: ServerKey = None,
    client_key: ClientKey = None,
    until_stdin_closes: Annotated[bool, typer.Option(hidden=True)] = False,
) -> None:
    """Show a service's detections and health on a web page, served to this machine only."""
    require_extra("view")
    from radar_service.client import subscribe
    from radar_service.messages import DEFAULT_ENDPOINT

    with subscribe(
        endpoints or DEFAULT_ENDPOINT, sensor=sensor, status=True, server_key=server_key, client_key=client_key
    ) as subscription:
        asyncio.run(_serve(subscription, port, open_browser, until_stdin_closes))


async def _serve(messages: "Subscription[Message]", port: int | None, open_browser: bool, watch_stdin: bool) -> None:
    from radar_service.viewer.server import serving

    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    for number in STOP_SIGNALS:
        loop.add_signal_handler(number, stop.set)
    if watch_stdin:
        loop.add_reader(sys.stdin, stop.set)
    async with serving(messages, port) as url:
        print(url, flush=True)
        if open_browser:
            _open_in_browser(url)
        await stop.wait()
        if watch_stdin:
            loop.remove_reader(sys.stdin)


def _open_in_browser(url: str) -> None:
    # With no display, `webbrowser` would hand this terminal to a text browser.
    if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


@contextlib.contextmanager
def in_background(endpoint: str, server_key: Path | None = None, client_key: Path | None = None) -> Iterator[str]:
    """Run the viewer as a process of its own, so that it takes no time from this one, and give its address.

    It ends when its standard input closes, which also happens if this process is killed.
    """
    require_extra("view")
    arguments = [sys.executable, "-m", "radar_service", "view", endpoint, "--open", "--until-stdin-closes"]
    if server_key and client_key:
        arguments += ["--server-key", str(server_key), "--client-key", str(client_key)]
    pipe = subprocess.PIPE
    with subprocess.Popen(arguments, stdin=pipe, stdout=pipe, text=True, start_new_session=True) as viewer:
        assert viewer.stdin and viewer.stdout
        try:
            url = viewer.stdout.readline().strip()
            if not url:
                raise DeviceError("the viewer did not start; run without --view, or see its message above")
            log.info("the viewer is at %s", url)
            yield url
        finally:
            viewer.stdin.close()
            try:
                viewer.wait(EXIT_WAIT_S)
            except subprocess.TimeoutExpired:
                viewer.kill()
