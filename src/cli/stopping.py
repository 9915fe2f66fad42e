"""Stopping long work at once, on Ctrl-C or on a batch system's request."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cli.output import tell

_INTERRUPTED = 130


@contextmanager
def stoppable(advice: str) -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler) if in_main else None
    try:
        yield
    except KeyboardInterrupt:
        tell(f"Stopped. {advice}", style="yellow")
        sys.stderr.flush()
        os._exit(_INTERRUPTED)  # a plain exit would wait for every thread to end its block
    finally:
        if usual is not None:
            signal.signal(signal.SIGTERM, usual)
