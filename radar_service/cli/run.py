"""`radar-service run`."""

import contextlib

from radar_service.cli import options
from radar_service.errors import InputError


def command(
    cfg: options.Cfg = None,
    serial: options.Serial = None,
    card_ip: options.CardIp = None,
    host_ip: options.HostIp = None,
    publish: options.Publish = None,
    sensor: options.Sensor = None,
    workers: options.Workers = None,
    frames: options.Frames = None,
    record: options.Record = None,
    config: options.Config = None,
) -> None:
    """Run the radar and publish its detections.

    Waits for absent devices and recovers from faults by itself. Ctrl-C or SIGTERM stops both devices.
    """
    with contextlib.suppress(KeyboardInterrupt):
        from radar_service.profiles import load_cfg, shipped_profiles
        from radar_service.service.logs import set_level
        from radar_service.service.settings import load_settings

        settings = load_settings(
            config,
            cfg=cfg,
            serial=serial,
            card_ip=card_ip,
            host_ip=host_ip,
            publish=publish,
            sensor=sensor,
            workers=workers,
            frames=frames,
            record=record,
        )
        set_level(settings.log_level)
        if settings.cfg is None:
            raise InputError(
                f"no cfg is set. Give --cfg a file, or a shipped profile: {', '.join(shipped_profiles())}."
            )
        radar_cfg = load_cfg(settings.cfg)

        from radar_service.service.live import Service

        with Service(radar_cfg, settings) as service:
            service.start()
            service.wait()
