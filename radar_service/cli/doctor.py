"""`radar-service doctor`."""

from contextlib import closing

from radar_service.cli import options
from radar_service.errors import RadarServiceError

DEFAULT_CFG = "paper"


def command(
    cfg: options.Cfg = None,
    serial: options.Serial = None,
    card_ip: options.CardIp = None,
    host_ip: options.HostIp = None,
    config: options.Config = None,
) -> None:
    """Check the hardware in stages, and name the remedy for the first that fails.

    Takes the same settings as `run`. It runs the radar for a few seconds, and leaves both devices stopped.
    """
    from radar_service.hardware import RadarSession
    from radar_service.hardware.doctor import Doctor
    from radar_service.profiles import load_cfg
    from radar_service.service.logs import set_level
    from radar_service.service.settings import load_settings

    settings = load_settings(config, cfg=cfg, serial=serial, card_ip=card_ip, host_ip=host_ip)
    set_level("debug" if settings.log_level == "debug" else "warning")
    session = RadarSession(
        load_cfg(settings.cfg or DEFAULT_CFG),
        serial_port=settings.serial,
        card_ip=settings.card_ip,
        host_ip=settings.host_ip,
        packet_delay_us=settings.packet_delay_us,
        receive_buffer_bytes=round(settings.receive_buffer_mb * 1e6) if settings.receive_buffer_mb else None,
    )
    with closing(session):
        for name, check in Doctor(session).stages.items():
            try:
                finding = check()
            except RadarServiceError:
                print(f"FAIL  {name}", flush=True)
                raise
            print(f"ok    {name:<17} {finding}", flush=True)
