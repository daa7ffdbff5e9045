"""Spreading work over the machine's cores, with a count of its progress."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, Executor, ProcessPoolExecutor, ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")

_counter: Any = None
"""Units of work done, shared by all workers."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def advance(units: int) -> None:
    """For a task to call as it goes. This is also where it ends once its pool is closed."""
    with _counter.get_lock():
        _counter.value += units
        if _counter.value < 0:
            raise InterruptedError


class Pool:
    def __init__(self, jobs: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._counter = context.Value("q", 0)
        # Even one job gets a thread: in the main one, CasADi turns a Ctrl-C into an error of its own.
        self._executor: Executor = (
            ProcessPoolExecutor(jobs, context, _start_process, (self._counter,))
            if jobs > 1
            else ThreadPoolExecutor(1, initializer=_share, initargs=(self._counter,))
        )

    def run(self, tasks: Iterable[Callable[[], T]], report: Callable[[int], None] = lambda _: None) -> list[T]:
        """`report` gets the units done since its last call."""
        reported = self._counter.value
        futures = [self._executor.submit(task) for task in tasks]
        pending = set(futures)
        while pending:
            done, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
            total = self._counter.value
            report(total - reported)
            reported = total
        return [future.result() for future in futures]

    def close(self) -> None:
        self._counter.value = -(2**62)
        self._executor.shutdown(cancel_futures=True)


def _share(counter: Any) -> None:
    global _counter
    _counter = counter


def _start_process(counter: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _share(counter)
