"""Running independent pieces of work in several processes."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, Self, TypeVar

from loopwright.errors import InputError
from loopwright.support.progress import checkpoint

Result = TypeVar("Result")

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_POLL_SECONDS = 0.1
_MOST_PROCESSES = 61
"""Windows allows no more in a pool."""

_USUAL_PROCESSES = 4
"""Each takes a few hundred megabytes."""


class LostProcessError(InputError):
    """A process ended without an answer."""


def usual_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _USUAL_PROCESSES)


class Workers:
    """With one job, the work is done in this process. Otherwise it is copied, so what it changes must be returned."""

    def __init__(self, jobs: int) -> None:
        self._jobs = min(jobs, _MOST_PROCESSES)
        self._pool: ProcessPoolExecutor | None = None
        self._others = set(multiprocessing.active_children())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._pool:
            # After an error or Ctrl-C, nobody waits for the work that is under way.
            for process in set(multiprocessing.active_children()) - self._others if failure else ():
                process.terminate()
            self._pool.shutdown(cancel_futures=True)

    def warm_up(self, work: Callable[[], object]) -> None:
        """Start the processes on `work`, such as slow imports, while this one does something else."""
        for _ in range(self._jobs if self._jobs > 1 else 0):
            self._submit(work)

    def results(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """Yield the results in the order of the tasks. The first error is raised in its turn."""
        if self._jobs == 1:
            yield from (task() for task in tasks)
            return
        try:
            for future in [self._submit(task) for task in tasks]:
                while wait([future], _POLL_SECONDS).not_done:
                    checkpoint()
                yield pickle.loads(future.result())
        except BrokenProcessPool:
            raise LostProcessError(
                "a process ended without an answer, perhaps for lack of memory. Lower --jobs."
            ) from None

    def _submit(self, task: Callable[[], Any]) -> "Future[bytes]":
        import cloudpickle

        if self._pool is None:
            # Spawning works alike on every system, and is safe beside threads.
            self._pool = ProcessPoolExecutor(self._jobs, multiprocessing.get_context("spawn"), _prepare)
        with _one_thread_each():
            return self._pool.submit(_run, cloudpickle.dumps(task))


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """A new process inherits these. The matrices are small, so threads would only fight over the cores."""
    unset = [name for name in _THREAD_LIMITS if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


def _prepare() -> None:
    """Ctrl-C is for the parent to handle. Being told to stop unwinds the work, so that its own children stop too."""

    def stop(*_: object) -> None:
        raise SystemExit(1)

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=follow_parent, daemon=True).start()


def _run(task: bytes) -> bytes:
    """Plants hold closures, which the standard pickle cannot copy."""
    import cloudpickle

    try:
        answer: bytes = cloudpickle.dumps(pickle.loads(task)())
    except SystemExit:
        # The pool would catch it, and wait for more work.
        os._exit(1)
    return answer
