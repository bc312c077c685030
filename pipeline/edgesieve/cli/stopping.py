"""For commands that run until they are told to stop."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def like_ctrl_c(*signals: signal.Signals) -> Iterator[None]:
    """These signals raise KeyboardInterrupt too, so that the same cleaning up follows."""
    before = {each: signal.signal(each, signal.default_int_handler) for each in signals}
    try:
        yield
    finally:
        for each, handler in before.items():
            if signal.getsignal(each) is signal.default_int_handler:  # Else the job has taken it over.
                signal.signal(each, handler)


@contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl-C and SIGTERM end the block, and are no failure."""
    with suppress(KeyboardInterrupt), like_ctrl_c(signal.SIGTERM):
        yield
