"""Who does the work: threads, processes or a Dask cluster. Results come back in order."""

import functools
import itertools
import os
import signal
import sys
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Protocol, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from iqa.errors import InputError
from iqa.files import writing

J = TypeVar("J")
R = TypeVar("R")
Work = Callable[[Any], Any]

_WORTH_PROCESSES = 30  # seconds left in a pass
_IDLE_SECONDS = 300  # they are kept for the next pass or study
_MOST_BYTES_COPIED = 2**26


class Pending(Protocol):
    def result(self, timeout: float | None = None) -> Any: ...

    def done(self) -> bool: ...


class Workers(ABC):
    """`chunk` is the number of jobs that a worker is given at a time."""

    remote = False
    """Whether they lack this machine's files."""

    def __init__(self, chunk: int) -> None:
        self.chunk = chunk

    def map(self, work: Callable[[J], R], jobs: Sequence[J]) -> Iterator[R]:
        """Only a few results are computed ahead, so that memory does not grow with the jobs."""
        remaining = iter(jobs)
        chunks = iter(lambda: list(itertools.islice(remaining, self.chunk)), [])
        if (first := next(chunks, None)) is None:
            return
        with self._shared(work) as shared:
            ahead = deque([self._submit(shared, first)])
            while ahead:
                more = itertools.islice(chunks, max(self._capacity() - len(ahead), 0))
                ahead.extend(self._submit(shared, chunk) for chunk in more)
                yield from self._result(ahead[0])
                ahead.popleft()

    @abstractmethod
    def _capacity(self) -> int:
        """How many chunks keep every worker busy: at least two."""

    @abstractmethod
    def _shared(self, work: Work) -> AbstractContextManager[Any]:
        """Put the work, which may hold large images, where every worker can fetch it once."""

    @abstractmethod
    def _submit(self, shared: Any, jobs: list[Any]) -> Pending: ...

    def _result(self, pending: Pending) -> Any:
        while not pending.done():
            with suppress(TimeoutError):
                return pending.result(0.5)  # Windows sees no Ctrl-C during an endless wait
        return pending.result()


class _Threads(Workers):
    def __init__(self, pool: Executor, count: int, chunk: int) -> None:
        super().__init__(chunk)
        self.pool, self.count = pool, count

    def _capacity(self) -> int:
        return 3 * self.count

    def _shared(self, work: Work) -> AbstractContextManager[Any]:
        return nullcontext(work)

    def _submit(self, shared: Any, jobs: list[Any]) -> Pending:
        return self.pool.submit(lambda: list(map(shared, jobs)))


class _Processes(_Threads):
    @contextmanager
    def _shared(self, work: Work) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="iqa-", ignore_cleanup_errors=True) as folder:
            path = Path(folder, "work")
            with writing(path):
                path.write_bytes(cloudpickle.dumps(work))
            yield path

    def _submit(self, shared: Any, jobs: list[Any]) -> Pending:
        return self.pool.submit(_do_from_file, shared, jobs)


class _Growing(_Threads):
    """Threads start at once but wait on each other's Python, so a long pass moves to processes."""

    def map(self, work: Callable[[J], R], jobs: Sequence[J]) -> Iterator[R]:
        paces: deque[float] = deque(maxlen=2 * self._capacity() * self.chunk)
        done, may_move = 0, True
        for result in super().map(work, jobs):
            yield result
            done += 1
            paces.append(time.monotonic())
            # Only the latest results count, since the first may have waited for the compiler.
            left = (paces[-1] - paces[0]) / len(paces) * (len(jobs) - done)
            worth_it = may_move and len(paces) == paces.maxlen and left > _WORTH_PROCESSES
            if worth_it and (may_move := _is_small(work)):
                break
        if done < len(jobs):
            with _processes(self.count, self.chunk) as processes:
                yield from processes.map(work, jobs[done:])


class _Scales:
    """A file that only counts, and refuses what is too much to copy to every process."""

    size = 0

    def write(self, data: Any) -> None:
        self.size += memoryview(data).nbytes
        if self.size > _MOST_BYTES_COPIED:
            raise OverflowError


def _is_small(work: Work) -> bool:
    try:
        cloudpickle.dump(work, _Scales())
    except Exception:  # what cannot be pickled stays in threads too
        return False
    return True


@contextmanager
def local_workers(
    count: int, chunk: int, *, threads_suffice: bool, ours: bool
) -> Iterator[Workers]:
    """The user's code may hold the interpreter's lock or keep state, so it gets processes."""
    if not threads_suffice and count > 1:
        with _processes(count, chunk) as processes:
            yield processes
        return
    threads = ThreadPoolExecutor(count)
    try:
        with threadpool_limits(1):
            yield (_Growing if ours and count > 1 else _Threads)(threads, count, chunk)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _processes(count: int, chunk: int) -> Iterator[Workers]:
    from loky import get_reusable_executor

    processes = get_reusable_executor(
        count, timeout=_IDLE_SECONDS, initializer=_serve, initargs=(os.getpid(),)
    )
    try:
        yield _Processes(processes, count, chunk)
    except BaseException as error:
        processes.shutdown(kill_workers=True)
        if isinstance(error, BrokenExecutor):
            raise InputError(
                "a worker's process died, as when memory runs out or compiled code crashes. Use "
                "fewer --workers, or mend the method."
            ) from error
        raise


def _serve(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr  # what a method prints is no result
    if os.getppid() == parent:  # on Windows, a launcher may stand between them
        threading.Thread(target=watch, daemon=True).start()


def _do_from_file(path: Path, jobs: list[Any]) -> list[Any]:
    return list(map(_work_in(path), jobs))


@functools.lru_cache(maxsize=1)
def _work_in(path: Path) -> Work:
    return unpacked(path.read_bytes())


def unpacked(parcel: bytes) -> Work:
    """In another process: the work, with the libraries that it brought held to one thread."""
    work: Work = cloudpickle.loads(parcel)
    threadpool_limits(1)
    return work
