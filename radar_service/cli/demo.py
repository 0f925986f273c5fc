"""`radar-service demo`."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from typer import Option

from radar_service.cli import options
from radar_service.errors import DeviceError

if TYPE_CHECKING:
    from radar_service.client import Subscription
    from radar_service.messages import Message
    from radar_service.service.live import Service
    from radar_service.service.settings import Settings

log = logging.getLogger(__name__)

JOIN_POLL_S = 0.01
JOIN_POLLS = 3000
"""Half a minute in all: a subscriber on this machine joins within milliseconds, or never."""


def command(
    frames: options.Frames = None,
    as_json: options.Json = False,
    view: Annotated[bool, Option("--view", help="Also show the detections in a browser.")] = False,
    scene: options.Scene = None,
    capture: options.Capture = None,
    cfg: options.Cfg = None,
    publish: options.Publish = None,
    sensor: options.Sensor = None,
    workers: options.Workers = None,
    record: options.Record = None,
    config: options.Config = None,
) -> None:
    """See it work with no hardware.

    Runs the emulated radar, the service and a subscriber, and prints what the subscriber receives beside the
    scene's truth. Ctrl-C stops it.
    """
    options.check_one_source(scene, capture)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
        from radar_service.cli.printing import print_messages
        from radar_service.emulator import Capture, Emulator, Scene, demo_scene, load_scene
        from radar_service.profiles import load_cfg
        from radar_service.service.live import Service
        from radar_service.service.logs import set_level
        from radar_service.service.settings import load_settings

        settings = load_settings(
            config, cfg=cfg, publish=publish, sensor=sensor, workers=workers, frames=frames, record=record
        )
        set_level(settings.log_level)
        source = Capture(capture, settings.cfg) if capture else load_scene(scene) if scene else demo_scene()
        radar_cfg = source.cfg if isinstance(source, Capture) else load_cfg(settings.cfg or options.DEFAULT_CFG)
        emulator = stack.enter_context(Emulator(source))
        devices = {"serial": emulator.serial_port, "card_ip": emulator.card_ip, "host_ip": emulator.host_ip}
        settings = _admitting_ourselves(settings.model_copy(update=devices))
        service = stack.enter_context(Service(radar_cfg, with_a_free_endpoint(settings)))

        subscription = _join(stack, service, settings, view)
        service.start()
        # The service logs its own state, so only the live table needs the status messages.
        with_status = sys.stdout.isatty() and not as_json
        print_messages(
            _until_finished(subscription, service, with_status),
            as_json=as_json,
            frames=settings.frames,
            truth=(lambda message: source.truth(radar_cfg.profile, message.frame))
            if isinstance(source, Scene)
            else None,
        )


def _admitting_ourselves(settings: "Settings") -> "Settings":
    """With CURVE on, the demo's own subscriber uses the service's key pair."""
    curve = settings.curve
    if not curve.secret_key_file:
        return settings
    from radar_service.client.keys import read_key_pair

    allowed_keys = (*curve.allowed_keys, read_key_pair(curve.secret_key_file)[0].decode())
    return settings.model_copy(update={"curve": curve.model_copy(update={"allowed_keys": allowed_keys})})


def with_a_free_endpoint(settings: "Settings") -> "Settings":
    """A demo that was given no endpoint need not fail because a service has the usual one."""
    from radar_service.service.publisher import Publisher

    if "publish" in settings.model_fields_set:
        return settings
    try:
        Publisher(settings.publish).close()
    except DeviceError:
        log.warning("%s is in use, so the demo takes a free port", settings.publish)
        return settings.model_copy(update={"publish": settings.publish.rpartition(":")[0] + ":*"})
    return settings


def _join(stack: contextlib.ExitStack, service: "Service", settings: "Settings", view: bool) -> "Subscription[Message]":
    """Subscribe, and wait until a status comes through, which proves that the first frame will too."""
    from radar_service.client import subscribe

    endpoint = service.publisher.endpoint.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")
    key = settings.curve.secret_key_file
    if view:
        from radar_service.cli.view import in_background

        stack.enter_context(in_background(endpoint, server_key=key, client_key=key))
    subscription = stack.enter_context(subscribe(endpoint, status=True, server_key=key, client_key=key))
    for _ in range(JOIN_POLLS):
        service.status.send()
        if subscription.receive(JOIN_POLL_S):
            return subscription
    raise DeviceError(f"the demo cannot subscribe to its own endpoint {endpoint}. Choose another with --publish.")


def _until_finished(
    subscription: "Subscription[Message]", service: "Service", with_status: bool
) -> Iterator["Message | None"]:
    """Ends early only if the service fails, or if printing was so slow that ZeroMQ dropped some frames."""
    from radar_service.cli.printing import TICK_S
    from radar_service.messages import StatusMessage

    while True:
        finished = service.wait(0)
        message = subscription.receive(TICK_S)
        if message is None and finished and service.pipeline.queue_depth == 0:
            return
        if with_status or not isinstance(message, StatusMessage):
            yield message
