"""Heavy work outside the executor, with its result handed back inside it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.node import Node


class Worker(threading.Thread):
    """Runs one task at a time, in order. Unlike the threads of a pool, it does not hold up the end of the process."""

    def __init__(self, node: Node, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self._tasks: SimpleQueue[tuple[Callable[[], Any], Callable[[Future], None]] | None] = SimpleQueue()
        self._results: SimpleQueue[tuple[Future, Callable[[Future], None]]] = SimpleQueue()
        self._undelivered = 0
        self._wake = node.create_guard_condition(self._deliver)
        self.start()

    @property
    def busy(self) -> bool:
        return self._undelivered > 0

    def submit(self, task: Callable[[], Any], then: Callable[[Future], None]) -> None:
        """`then` gets the task's finished future, on the executor's thread."""
        self._undelivered += 1
        self._tasks.put((task, then))

    def close(self) -> None:
        self._tasks.put(None)

    def run(self) -> None:
        for task, then in iter(self._tasks.get, None):
            future: Future = Future()
            try:
                future.set_result(task())
            except Exception as error:
                future.set_exception(error)
            self._results.put((future, then))
            with suppress(InvalidHandle):  # the node has ended
                self._wake.trigger()

    def _deliver(self) -> None:
        while not self._results.empty():
            future, then = self._results.get()
            self._undelivered -= 1
            then(future)
