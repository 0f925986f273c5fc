"""`radar-service doctor`."""

from contextlib import closing

from radar_service.cli import options
from radar_service.errors import RadarServiceError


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
    stage = "cfg"
    try:
        with closing(
            RadarSession(load_cfg(settings.cfg or options.DEFAULT_CFG), **settings.session_options)
        ) as session:
            for stage, check in Doctor(session).stages.items():
                print(f"ok    {stage:<17} {check()}", flush=True)
    except RadarServiceError:
        print(f"FAIL  {stage}", flush=True)
        raise
