"""Two cores for one match. Small matrices run slower on threaded BLAS, so whole steps run side by side instead."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from queue import SimpleQueue
from typing import Any, Generic, TypeVar, overload

from threadpoolctl import ThreadpoolController

_MOST_THREADS = 4  # past this, the steps that hold Python's lock leave the others nothing to do

Item = TypeVar("Item")
Result = TypeVar("Result")

_threads: ContextVar[int] = ContextVar("threads", default=1)
_serial: ContextVar[bool] = ContextVar("serial", default=False)
_card = threading.RLock()


@contextmanager
def threads_for_steps() -> Iterator[None]:
    """Within it, `side_by_side` has as many threads as BLAS had, and BLAS has one. So OMP_NUM_THREADS limits both."""
    blas = _blas()
    token = _threads.set(max((each["num_threads"] for each in blas.info()), default=_allowed_threads()))
    try:
        with blas.limit(limits=1):
            yield
    finally:
        _threads.reset(token)


@contextmanager
def threads_for_blas() -> Iterator[None]:
    """Within `threads_for_steps`, gives them back for a step whose matrices are large."""
    with _blas().limit(limits=_threads.get()):
        yield


@contextmanager
def one_at_a_time() -> Iterator[None]:
    """Within it, steps run one after another, and no other thread is within it. Two on Apple's GPU abort torch."""
    with _card:
        token = _serial.set(True)
        try:
            yield
        finally:
            _serial.reset(token)


def _allowed_threads() -> int:
    """Where BLAS cannot be asked, as Apple's Accelerate cannot."""
    given = (os.environ.get(name, "").partition(",")[0] for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"))
    return next((int(count) for count in given if count.isdecimal() and int(count)), os.cpu_count() or 1)


def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def side_by_side(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`map`, on several threads if there are any to spare. The results do not depend on how many."""
    items, threads = list(items), min(_threads.get(), _MOST_THREADS)
    if min(threads, len(items)) < 2 or _serial.get():
        return [function(item) for item in items]

    waiting: SimpleQueue[int | None] = SimpleQueue()
    for turn in [*range(len(items)), *[None] * threads]:
        waiting.put(turn)

    def share() -> dict[int, Result]:
        _threads.set(max(threads // len(items), 1))
        return {turn: function(items[turn]) for turn in iter(waiting.get, None)}

    # The caller takes a share too: memory that another thread has freed stays set aside for that thread.
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(copy_context().run, share) for _ in range(threads - 1)]
        results = copy_context().run(share)
    for other in others:
        results |= other.result()
    return [results[turn] for turn in range(len(items))]


def both(first: Callable[[], Item], second: Callable[[], Result]) -> tuple[Item, Result]:
    """The results of two unlike steps, run side by side."""
    steps: list[Callable[[], Any]] = [first, second]
    one, two = side_by_side(lambda step: step(), steps)
    return one, two


class lazy(Generic[Result]):
    """`functools.cached_property` without its lock, which in Python 3.11 all instances share."""

    def __init__(self, method: Callable[[Any], Result]) -> None:
        self._method, self.__doc__ = method, method.__doc__

    @overload
    def __get__(self, instance: None, owner: type) -> "lazy[Result]": ...
    @overload
    def __get__(self, instance: object, owner: type) -> Result: ...
    def __get__(self, instance: Any, owner: type) -> Any:
        return self if instance is None else vars(instance).setdefault(self._method.__name__, self._method(instance))
