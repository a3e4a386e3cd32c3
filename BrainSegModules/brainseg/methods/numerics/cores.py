"""How many cores this process may use, and work that is spread over them."""

import operator
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


def core_count() -> int:
    """Return the usable cores. OMP_NUM_THREADS limits torch, so all else keeps to it too."""
    if (asked := os.environ.get("OMP_NUM_THREADS", "")).isdecimal() and int(asked):
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(tasks: Mapping[Key, Callable[[], Value]], *, most: int) -> dict[Key, Value]:
    """Run tasks that release the interpreter, `most` at a time, and return their answers."""
    answers = in_order(operator.call, tasks.values(), most=most, waiting=len(tasks))
    return dict(zip(tasks, answers, strict=True))


def in_order(
    task: Callable[[Key], Value], items: Iterable[Key], *, most: int, waiting: int = 1
) -> Iterator[Value]:
    """Yield `task(item)` for each item, while up to `most` cores work on the next ones.

    Only so many answers are left `waiting`, which bounds the memory.
    """
    if (threads := min(most, core_count())) == 1:
        yield from map(task, items)
        return
    pool, running = ThreadPoolExecutor(threads), deque[Future[Value]]()
    try:
        for item in items:
            running.append(pool.submit(task, item))
            if len(running) >= threads + waiting:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
