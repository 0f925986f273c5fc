"""ZeroMQ CURVE: new keys, and a socket that admits only the listed subscribers."""

import logging
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import zmq
from zmq.auth.thread import ThreadAuthenticator

from radar_service.client.keys import read_key_pair
from radar_service.errors import InputError

__all__ = ["admit_only", "make_keys"]

log = logging.getLogger(__name__)


def make_keys(stem: Path) -> tuple[str, Path, Path]:
    """Write a new pair in ZeroMQ's certificate format. Returns the public key, its file and the secret file."""
    if stem.is_dir():
        raise InputError(f"{stem} is a folder; give the keys a name, such as {stem / 'front'}.")
    public_file, secret_file = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in (public_file, secret_file):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and a key is never overwritten; choose another name.")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    certificate = f'metadata\ncurve\n    public-key = "{public}"\n'
    # zmq.auth.create_certificates would leave the secret readable by everyone.
    _write_new(secret_file, f'{certificate}    secret-key = "{secret}"\n', mode=0o600)
    _write_new(public_file, certificate, mode=0o644)
    return public, public_file, secret_file


def _write_new(path: Path, text: str, mode: int) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
        file.write(text)


class _AllowList:
    """pyzmq's interface for deciding on a client's key."""

    def __init__(self, keys: Collection[str]) -> None:
        self._keys = frozenset(keys)

    def callback(self, domain: str, key: bytes) -> bool:
        allowed = key.decode() in self._keys
        if not allowed:
            log.warning("refused a subscriber whose key is not in curve.allowed_keys: %s", key.decode())
        return allowed


@contextmanager
def admit_only(socket: zmq.Socket, secret_key_file: Path, allowed_keys: Collection[str]) -> Iterator[None]:
    """Make an unbound socket a CURVE server for these clients. Leaving the block closes the socket."""
    _, socket.curve_secretkey = read_key_pair(secret_key_file)
    socket.curve_server = True
    socket.zap_domain = b"radar-service"
    authenticator = ThreadAuthenticator(socket.context)
    authenticator.start()
    try:
        authenticator.configure_curve_callback("radar-service", _AllowList(allowed_keys))
        yield
    finally:
        socket.close()  # First, because ZeroMQ admits everyone once the authenticator is gone.
        authenticator.stop()
