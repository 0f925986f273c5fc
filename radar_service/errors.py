"""Errors that users see. Each message is one line that names the cause and the way out."""

__all__ = ["DeviceError", "InputError", "RadarServiceError"]


class RadarServiceError(Exception):
    """A fault that the command line reports without a traceback."""

    exit_code = 1


class InputError(RadarServiceError, ValueError):
    """A bad file, flag or setting. Trying again cannot help."""

    exit_code = 2


class DeviceError(RadarServiceError):
    """A device or network fault, which may pass."""

    exit_code = 3
