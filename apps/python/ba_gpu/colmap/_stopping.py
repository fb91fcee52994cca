"""What ends a mapping early."""

import signal
import threading
import time
from typing import Any


class Stop:
    """Call it to ask. Within a `with`, the first Ctrl-C only sets it, so that the models stay whole and are written;
    KeyboardInterrupt follows at the end of the block."""

    def __init__(self, token: Any = None, seconds: float = -1) -> None:
        self._token, self._deadline = token, time.monotonic() + seconds if seconds > 0 else float("inf")
        self._is_interrupted = self._is_listening = False

    def __call__(self) -> bool:
        is_cancelled = self._token is not None and self._token.is_cancelled
        return self._is_interrupted or is_cancelled or time.monotonic() > self._deadline

    def _interrupt(self, *_: object) -> None:
        self._is_interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def __enter__(self) -> "Stop":
        is_main = threading.current_thread() is threading.main_thread()
        self._is_listening = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._is_listening:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        if self._is_listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self._is_interrupted and raised is None:
            raise KeyboardInterrupt
