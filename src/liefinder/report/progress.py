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
        self._stage, self._drawn = ("", 0.0, 0), ""

    def progress(self, label: str, done: int, total: int) -> None:
        if label != self._stage[0] or done < self._stage[2]:
            self._stage = label, time.monotonic(), done
        if not (self._live or self._log) or time.monotonic() < self._due:
            return
        first, self._due = not self._due, time.monotonic() + (0.1 if self._live else _LOG_INTERVAL)
        if self._log:
            if not first:
                line = f"{label}: {done} of at most {total}{self._time_left(done, total)}"
                print(line, file=sys.stderr, flush=True)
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
        if label != self._drawn:  # the last stage's pace says nothing of this one's
            self._bar.reset(self._task, completed=done, total=total, description=label)
            self._drawn = label
        self._bar.update(self._task, completed=done, total=total, refresh=True)

    def _time_left(self, done: int, total: int) -> str:
        _, started, done_then = self._stage
        if not done_then < done < total:
            return ""
        seconds = (time.monotonic() - started) * (total - done) / (done - done_then)
        return (
            f", about {seconds:.0f} s left"
            if seconds < 120
            else f", about {seconds / 60:.0f} min left"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()
