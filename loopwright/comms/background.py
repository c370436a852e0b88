"""An event loop in a thread of its own, for asyncua, so that the rest of Loopwright can be plain calls."""

import asyncio
import logging
import threading
from collections.abc import Coroutine, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")


def run_in(loop: asyncio.AbstractEventLoop, work: Coroutine[Any, Any, Result]) -> Result:
    future = asyncio.run_coroutine_threadsafe(work, loop)
    try:
        # On Windows, Ctrl-C cannot end a wait, and is only seen between two.
        while not wait([future], 0.1).done:
            pass
        return future.result()
    finally:
        future.cancel()


@contextmanager
def background_loop() -> Iterator[asyncio.AbstractEventLoop]:
    # Every failure reaches the user as an exception, so asyncua need not print it too.
    if not (logger := logging.getLogger("asyncua")).handlers:
        logger.addHandler(logging.NullHandler())
    loop = asyncio.new_event_loop()
    # Tasks of a lost connection end with errors that the caller has already been told of.
    loop.set_exception_handler(lambda *_: None)
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield loop
    finally:
        run_in(loop, _cancel_the_rest())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


async def _cancel_the_rest() -> None:
    if tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1)
