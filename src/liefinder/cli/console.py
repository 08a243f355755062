"""What the commands share about the terminal."""

import io
import sys


def tolerate_any_console() -> None:
    """Print a character that the console's encoding lacks as an escape, and do not fail."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
