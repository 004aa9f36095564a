"""Runs a device's server beside the caller."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager, contextmanager
from typing import TypeVar

Value = TypeVar("Value")


@contextmanager
def in_background(server: AbstractAsyncContextManager[Value]) -> Iterator[Value]:
    """Enters an async context manager on a thread with its own event loop, and yields its value."""
    started: Future[Value] = Future()
    stop = threading.Event()

    async def serve() -> None:
        try:
            async with server as value:
                started.set_result(value)
                while not stop.is_set():
                    await asyncio.sleep(0.05)
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
    thread.start()
    try:
        yield started.result()
    finally:
        stop.set()
        thread.join(5)


@contextmanager
def repeating(step: Callable[[], object], every_s: float) -> Iterator[None]:
    stop = threading.Event()

    def repeat() -> None:
        while not stop.wait(every_s):
            step()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(5)
