"""A progress bar that appears only once the work has taken a while."""

import sys
import time
from typing import Any, Self

from liefinder.monitor import Monitor

_DELAY = 1.0
_LOG_INTERVAL = 10.0


class ProgressBar(Monitor):
    """Draws on a terminal or in a notebook. In a log it writes a line now and then, if `log`."""

    def __init__(self, enabled: bool = True, log: bool = False) -> None:
        self._live = enabled and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._log = enabled and log and not self._live
        self._due = time.monotonic() + _DELAY if self._live else 0.0
        self._bar: Any = None

    def progress(self, label: str, done: int, total: int) -> None:
        if not (self._live or self._log) or time.monotonic() < self._due:
            return
        first, self._due = not self._due, time.monotonic() + (0.1 if self._live else _LOG_INTERVAL)
        if self._log:
            if not first:
                print(f"{label}: {done} of at most {total}", file=sys.stderr, flush=True)
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(stderr=True),
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._task = self._bar.add_task(label)
            self._bar.start()
        self._bar.update(self._task, description=label, completed=done, total=total, refresh=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
