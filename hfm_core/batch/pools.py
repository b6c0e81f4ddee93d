"""Running one function on many arguments, on local cores or on a Dask cluster, whatever happens to a worker.

A pool draws its tasks only as workers come free, so a batch holds a few meshes in memory, not all of them. It yields
(key, result) as tasks end; a task whose worker died twice has the result `LOST`.
"""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from itertools import cycle
from multiprocessing.connection import wait
from typing import Any

from threadpoolctl import threadpool_limits

from ..errors import InputError

LOST = "Its worker died, most likely for lack of memory. Decimate the mesh, or run fewer jobs at once."
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "IGL_NUM_THREADS")
_NO_WORKER_SECONDS = 600
_WAITED_AT_ONCE = 60  # Windows waits on at most 63 handles, so more workers are asked in turn
_TURN_SECONDS = 0.05

Work = Callable[[Any, Any], Any]  # (what all tasks share, the task's own argument) -> result
Tasks = Iterator[tuple[int, Any]]
Results = Generator[tuple[int, Any], None, None]


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class _Task:
    key: int
    argument: Any
    retried: bool = False


class _Worker:
    """A process with a pipe of its own. In a shared pool, one death fails every task and names no culprit."""

    def __init__(self, work: Work) -> None:
        context = multiprocessing.get_context("spawn")  # the same on every platform, and safe beside threads
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, work), daemon=True)
        self.process.start()
        far_end.close()

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def on_cores(work: Work, shared: Any, tasks: Tasks, jobs: int) -> Results:
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, _Task]] = {}

    def start(task: _Task) -> None:
        worker = idle.pop() if idle else _Worker(work)
        busy[worker.pipe] = worker, task
        with suppress(OSError):  # a dead worker shows when its answer is read
            worker.pipe.send((shared, task.argument))

    try:
        while True:
            while len(busy) < jobs and (drawn := next(tasks, None)):
                start(_Task(*drawn))
            if not busy:
                return
            pipe = _answered(list(busy))
            worker, task = busy[pipe]
            try:
                result = pipe.recv()
                idle.append(busy.pop(pipe)[0])
            except (EOFError, OSError):
                busy.pop(pipe)[0].end()
                if not task.retried:
                    start(_Task(task.key, task.argument, retried=True))
                    continue
                result = LOST
            yield task.key, result
    finally:
        for worker in (*idle, *(worker for worker, _ in busy.values())):
            worker.end()


def _answered(pipes: list[Any]) -> Any:
    """The first of the pipes that has something to read."""
    groups = [pipes[start : start + _WAITED_AT_ONCE] for start in range(0, len(pipes), _WAITED_AT_ONCE)]
    patience = None if len(groups) == 1 else _TURN_SECONDS
    return next(pipe for group in cycle(groups) for pipe in wait(group, patience))


def _serve(pipe: Any, work: Work) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the parent, which then ends its workers
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # One thread each: BLAS threads that must share cores with other work spend their time waiting for each other.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))  # for the libraries that load later
    with threadpool_limits(1), suppress(EOFError, ConnectionError):
        while True:
            pipe.send(work(*pipe.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def on_cluster(work: Work, shared: Any, tasks: Tasks, address: str) -> Results:
    """Dask itself runs a dead worker's tasks again elsewhere, as often as its scheduler allows."""
    import distributed

    try:
        client = distributed.Client(address)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answers at {address}. Check the address, and that it runs.") from None
    stopped = InputError(f"The Dask cluster at {address} stopped working. Restart it and run the same command again.")
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # A task, since scattered data would die with the workers that hold it.
        common = client.submit(_kept, _Parcel(shared), pure=False)
        running: dict[Any, int] = {}
        unattended = 0
        try:
            while True:
                threads = sum(client.nthreads().values())
                while len(running) < 2 * max(threads, 1) and (drawn := next(tasks, None)):
                    running[client.submit(_unwrapped, work, common, _Parcel(drawn[1]), pure=False)] = drawn[0]
                if not running:
                    return
                with suppress(TimeoutError):
                    distributed.wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
                unattended = 0 if threads else unattended + 1
                if unattended > _NO_WORKER_SECONDS:
                    raise InputError(f"The Dask cluster at {address} has no workers. Start some, and run this again.")
                for future in [future for future in running if future.done()]:
                    try:
                        result = future.result()
                    except distributed.KilledWorker:
                        result = LOST
                    except ImportError as error:
                        raise InputError(f"A Dask worker failed: {error}. Install HybridFM on every worker.") from None
                    yield running.pop(future), result
        except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
            raise stopped from error


class _Parcel:
    """Keeps Dask from looking inside an argument, where it would rebuild tuples and take strings for its own keys."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _kept(parcel: _Parcel) -> _Parcel:
    return parcel


def _unwrapped(work: Work, shared: _Parcel, argument: _Parcel) -> Any:
    return work(shared.content, argument.content)
