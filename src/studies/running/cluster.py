"""Workers on a Dask cluster. They get all that they need through it, and share no disk."""

import functools
import hashlib
import logging
import secrets
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import cloudpickle

from iqa.errors import InputError, warn
from studies.running.fingerprints import program_fingerprint
from studies.running.workers import Pending, Work, Workers, unpacked

_CONNECT_SECONDS = 10
_SECONDS_BETWEEN_COUNTS = 5
_unpacked: dict[str, Work] = {}
_unpacking = threading.Lock()
_users_code = threading.Lock()


class _Cluster(Workers):
    remote = True

    def __init__(self, client: Any, chunk: int, *, threads_suffice: bool) -> None:
        super().__init__(chunk)
        self.client, self.threads_suffice = client, threads_suffice
        self.threads, self.counted = 0, -float("inf")

    def _capacity(self) -> int:
        if time.monotonic() > self.counted + _SECONDS_BETWEEN_COUNTS:  # workers come and go
            self.threads, self.counted = sum(self.client.nthreads().values()), time.monotonic()
        return max(4 * self.threads, 16)

    @contextmanager
    def _shared(self, work: Work) -> Iterator[tuple[str, Any]]:
        parcel = cloudpickle.dumps(work)
        # As a task, and not scattered: the scheduler can then give it again if a worker dies.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            held = self.client.submit(bytes, parcel, key=f"iqa-study-{secrets.token_hex(8)}")
        yield hashlib.sha256(parcel).hexdigest(), held

    def _submit(self, shared: Any, jobs: list[Any]) -> Pending:
        name, parcel = shared
        task = functools.partial(_do, program_fingerprint(), name, jobs, self.threads_suffice)
        pending: Pending = self.client.submit(task, parcel, key=f"iqa-{secrets.token_hex(8)}")
        return pending


@contextmanager
def cluster_workers(address: str, chunk: int, *, threads_suffice: bool) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        message = 'needs Dask. Install it with: pip install "iqa-toolkit[cluster]"'
        raise InputError(message, source="--scheduler") from None

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints.",
            source="--scheduler",
        ) from None
    try:
        if not client.nthreads():
            warn(f"The scheduler has no workers yet. Waiting for `dask worker {address}`.")
        yield _Cluster(client, chunk, threads_suffice=threads_suffice)
    except KilledWorker:
        raise InputError(
            "the same cases killed several workers, as when memory runs out or compiled code "
            "crashes. Give the workers more memory, or mend the method."
        ) from None
    except (CancelledError, OSError) as error:
        if client.status == "running" and isinstance(error, OSError):
            raise
        message = f"the scheduler at {address} was lost. Start it again."
        raise InputError(message, source="--scheduler") from None
    finally:
        _close_quietly(client)


def _close_quietly(client: Any) -> None:
    """A client that has lost its scheduler logs a long traceback as it gives up."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        client.close(timeout=1)
    finally:
        log.disabled = was_disabled


def _do(
    program: str, name: str, jobs: list[Any], threads_suffice: bool, parcel: bytes
) -> list[Any]:
    if program != program_fingerprint():
        raise InputError(
            "a worker has another version of iqa-toolkit, numpy, scipy, numba, scikit-learn, "
            "scikit-image or PyWavelets, and might give other results. Install the same versions "
            "everywhere.",
            source="--scheduler",
        )
    with _unpacking:
        if name not in _unpacked:
            _unpacked.clear()
            _unpacked[name] = unpacked(parcel)
        work = _unpacked[name]
    with threading.Lock() if threads_suffice else _users_code:
        return list(map(work, jobs))
