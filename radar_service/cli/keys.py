"""`radar-service keys`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument

log = logging.getLogger(__name__)


def command(
    name: Annotated[Path, Argument(metavar="NAME", help="Writes NAME.key and NAME.key_secret.")],
) -> None:
    """Make a CURVE key pair for the service or a subscriber, and print its public key."""
    from radar_service.service.curve import make_keys

    public_key, public_file, secret_file = make_keys(name)
    log.info("wrote %s, which you may share, and %s, which stays on this machine", public_file, secret_file)
    print(public_key)
