"""SIGTERM and Ctrl-C both arrive as `KeyboardInterrupt`, so `with` blocks clean up after either."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
RETRY_S = 0.05
"""Long enough for the main thread to leave the callback that swallowed an interrupt."""


@contextmanager
def interrupt_on_stop_signals() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier_hook = sys.unraisablehook

    def retry_swallowed_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
        # Python drops an exception raised in a finaliser or a C callback, and the compiler runs many of both.
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(RETRY_S, os.kill, (os.getpid(), signal.SIGINT)).start()
        else:
            earlier_hook(unraisable)

    earlier_handlers = {number: signal.signal(number, signal.default_int_handler) for number in STOP_SIGNALS}
    sys.unraisablehook = retry_swallowed_interrupt
    try:
        yield
    finally:
        sys.unraisablehook = earlier_hook
        for number, handler in earlier_handlers.items():
            signal.signal(number, handler)
