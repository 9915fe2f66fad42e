"""Running another program so that neither it nor its children outlive their time, or us."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from iqa.errors import InputError

# It leads the program's process group. Its input ends only if we die without killing that group.
_GUARD = """
import os, sys
sys.stdin.read()
import shutil
shutil.rmtree(sys.argv[1], ignore_errors=True)
os.killpg(0, 9)
"""

_lock = threading.Lock()
_running: dict["subprocess.Popen[bytes]", int] = {}  # with their process groups
_stopped: "weakref.WeakSet[threading.Thread]" = weakref.WeakSet()


def run_program(
    arguments: Sequence[str], *, folder: Path, scratch: Path, log: IO[bytes], seconds: float
) -> int | None:
    """Run in a folder, and give the exit status; or None if the time ran out.

    `scratch` is removed if this process is killed meanwhile.
    """
    with _guarded_group(scratch) as group:
        with _lock:
            _require_not_stopped()
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=group,
            )
            _running[process] = group or process.pid
        try:
            status = process.wait(seconds)
        except subprocess.TimeoutExpired:
            status = None
        finally:
            with _lock:
                _kill(process, _running.pop(process))
            process.wait()
    _require_not_stopped()
    return status


def stop_commands() -> None:
    """Kill every running command, and the next of any worker thread that was about to start one."""
    spared = (threading.current_thread(), threading.main_thread())
    with _lock:
        _stopped.update(thread for thread in threading.enumerate() if thread not in spared)
        for process, group in _running.items():
            _kill(process, group)


def allow_commands() -> None:
    """Forget any earlier stop, as this thread begins new work."""
    _stopped.discard(threading.current_thread())


def _require_not_stopped() -> None:
    if threading.current_thread() in _stopped:
        allow_commands()
        raise InputError("the command was stopped along with its run. Run again.")


@contextlib.contextmanager
def _guarded_group(scratch: Path) -> Iterator[int | None]:
    if sys.platform == "win32":
        yield None
        return
    arguments = [sys.executable, "-I", "-S", "-c", _GUARD, str(scratch)]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, process_group=0) as guard:
        try:
            yield guard.pid
        finally:
            guard.kill()


def _kill(process: "subprocess.Popen[bytes]", group: int) -> None:
    alive = process.returncode is None
    if sys.platform == "win32":
        if alive:
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(process.pid)], capture_output=True)
        return
    for pid in [-group, *(_family(process.pid) if alive else ())]:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.kill(pid, signal.SIGKILL)


def _family(pid: int) -> list[int]:
    """A process and, where the system tells, its descendants: some may have left the group."""
    children = []
    with contextlib.suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            children += listing.read_text().split()
    return [pid, *(member for child in children for member in _family(int(child)))]
