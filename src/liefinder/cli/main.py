"""The liefinder command."""

import argparse
import os
import signal
import sys

import hydra
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from liefinder import __version__
from liefinder.cli import garbage, messages, sweep
from liefinder.cli.composition import composing_once
from liefinder.cli.console import tolerate_any_console
from liefinder.cli.shorthand import spelled_out
from liefinder.cli.task import task
from liefinder.errors import InputError


def main() -> None:
    if "--version" in sys.argv[1:]:
        print(f"liefinder {__version__}")
        return
    tolerate_any_console()
    garbage.collect_seldom()
    os.environ["HYDRA_FULL_ERROR"] = "1"  # errors come here
    # argparse takes the overrides only as one run, so -m may not stand among them.
    flags = [a for a in sys.argv[1:] if a in ("-m", "--multirun")]
    sys.argv[1:] = flags[:1] + [a for a in sys.argv[1:] if a not in flags]
    if hasattr(argparse.ArgumentParser, "_check_help"):
        # Python 3.14 checks each help text as it is added, and one of Hydra 1.3's is no string.
        setattr(argparse.ArgumentParser, "_check_help", lambda *_: None)  # noqa: B010
    try:
        sys.exit(_launch())
    except KeyboardInterrupt:
        print(
            "liefinder: interrupted. To go on, run it again with the same output directory.",
            file=sys.stderr,
        )
        sys.exit(128 + signal.SIGINT)


def _launch() -> int:
    code, sweep.Manifest.plan = 0, None
    if cores := os.environ.get("SLURM_CPUS_PER_TASK"):  # not every cluster confines a job
        os.environ.setdefault("LOKY_MAX_CPU_COUNT", cores)
    try:
        sys.argv[1:] = spelled_out(sys.argv[1:])
        with composing_once():
            hydra.main("pkg://liefinder.conf", "config", version_base="1.3")(task)()
    except (HydraException, OmegaConfBaseException) as error:
        code = messages.refuse(messages.explain(error, sys.argv[1:]))
    except InputError as error:
        code = messages.refuse(str(error))
    except OSError as error:
        if error.filename is None:
            raise
        code = messages.refuse(
            f"{error.strerror}: {error.filename}. Choose another place with hydra.run.dir or "
            "hydra.sweep.dir."
        )
    except Exception as error:
        if messages.raised_in(error, "hydra._internal.utils") and type(error) is ValueError:
            return messages.refuse(f"{error}.")  # flags that do not go together
        if sweep.Manifest.plan is None:
            raise
        print(f"liefinder: the launcher stopped. {type(error).__name__}: {error}", file=sys.stderr)
        code = 1
    if sweep.Manifest.plan is not None and code != 2:
        code = sweep.conclude(sweep.Manifest.plan) or code
    return code
