"""What a run works with: its workers, its store and its progress bar."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from iqa.errors import InputError
from iqa.progress import Advance
from restoration.compression.jpeg import JPEG
from restoration.method import Method
from studies.outside.processes import stop_commands
from studies.running.store import Store
from studies.running.workers import Workers, local_workers


class Job(Protocol):
    @property
    def block(self) -> range: ...


J = TypeVar("J", bound=Job)


@dataclass(eq=False)
class Session:
    workers: Workers
    store: Store
    advance: Advance = lambda amount: None
    computed: int = field(default=0, init=False)
    """The cases that were drawn, as opposed to passed over for what was stored."""

    def over(
        self, work: Callable[[J], Any], jobs: Sequence[J], cases: int
    ) -> Iterator[tuple[J, Any]]:
        """Each job with its result, in a pass over so many cases, of which the rest is stored."""
        self.advance(cases - sum(len(job.block) for job in jobs))
        for job, result in zip(jobs, self.workers.map(work, jobs), strict=True):
            yield job, result
            self.computed += len(job.block)
            self.advance(len(job.block))


@contextmanager
def workers_for(
    methods: Sequence[Method], count: int, scheduler: str | None, chunk: int
) -> Iterator[Workers]:
    if not 1 <= chunk <= 10_000:
        raise InputError(f"must be from 1 to 10,000, not {chunk}.", key=("chunk",))
    safe = all(method.thread_safe for method in methods)
    if scheduler is None:
        ours = all(map(_is_ours, methods))
        pool = local_workers(count, chunk, threads_suffice=safe, ours=ours)
    else:
        from studies.running.cluster import cluster_workers

        if local := [index for index, method in enumerate(methods) if not method.portable]:
            message = "reads files on this machine, which a cluster cannot. Leave --scheduler out."
            raise InputError(message, key=("method", local[0]))
        pool = cluster_workers(scheduler, chunk, threads_suffice=safe)
    with pool as workers:
        try:
            yield workers
        except BaseException:
            stop_commands()
            raise


def _is_ours(method: Method) -> bool:
    if isinstance(method, JPEG):
        return method.then is None or _is_ours(method.then)
    return type(method).__module__.startswith("restoration.")
