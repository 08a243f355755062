"""Opening and closing the one wandb run of a directory, however often its job is started."""

import json
import netrc
import os
import secrets
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from liefinder.cli.messages import raised_in
from liefinder.files import write
from liefinder.report.sweep import read_json

RECORD = "wandb.json"
_CONNECT_SECONDS = 30
_LOCAL_MODES = ("offline", "dryrun", "disabled")


class Connection:
    """`run` is None if wandb has failed to open one. Errors are told, and never raised.

    RECORD, in the directory, keeps the run's id, its offline segments and what it has logged.
    The id is random because wandb never accepts that of a deleted run again.
    """

    def __init__(self, folder: Path, key: str) -> None:
        """A run is continued only under the `key` that began it."""
        self.folder, self.key = folder, key
        record = read_json(folder / RECORD)
        self.record: dict[str, Any] = record if record.get("key") == key else {"key": key}
        self.run: Any = None
        self.errors: list[str] = []

    def open(self, chosen: Mapping[str, Any], defaults: Mapping[str, Any], shared: bool) -> None:
        """Arguments of wandb.init: `chosen` beats wandb's own settings, which beat `defaults`.

        The runs of a sweep are `shared`: one WANDB_RUN_ID must not merge them.
        """
        self._note(logged=None)
        with self.guarded():
            import wandb
            from wandb.sdk import wandb_setup

            # wandb.setup() would start the service too, and hangs on its own lock if that fails.
            own = wandb_setup.singleton().settings
            options = _unless_set(own, {"dir": self.folder, **defaults}) | dict(chosen)
            mode = options.pop("mode", own.mode)
            if mode not in _LOCAL_MODES and not _has_key(own):
                _say("wandb has no API key, so it logs offline. `wandb login` stores one.")
                mode = "offline"
            quiet = {"silent": True, "console": "off", "init_timeout": _CONNECT_SECONDS}
            fresh = secrets.token_hex(8)
            kept = (not shared and own.run_id) or self.record.get("id", fresh)
            attempts = [(mode, kept)]
            if mode not in _LOCAL_MODES:
                # A deleted run's id fails just as a lost network does.
                attempts += [(mode, fresh), ("offline", kept)]
            for mode, name in dict.fromkeys(attempts):
                with self.guarded():
                    self.run = wandb.init(
                        id=name,
                        mode=mode,
                        resume=None if mode in _LOCAL_MODES else "allow",
                        settings=wandb.Settings(**_unless_set(own, quiet)),
                        **options,
                    )
                if self.run:
                    self._opened(name, mode)
                    return

    def close(self, failed: bool, content: str) -> None:
        """If all went well, note that the run holds `content`."""
        run, self.run = self.run, None
        with self.guarded():
            if run:
                run.finish(exit_code=int(failed))  # or a sweep's next job would log into it
        with self.guarded():
            _stop_service()
        if self.errors and not failed:
            _say("To log it to wandb, run it again with the same output directory.")
        with self.guarded():
            if not run or run.disabled:
                return
            if run.offline:
                folder = shlex.quote(str(Path(run.dir).parent))
                _say(f"wandb ran offline. To upload: wandb sync {folder}")
            if not failed and not self.errors:
                self._supersede_segments(but=run.settings.sync_file)
                self._note(logged=content)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # whatever goes wrong with the dashboard, the job goes on
            if (cause := f"{type(error).__name__}: {error}") not in self.errors:
                self.errors.append(cause)
                _say(f"wandb failed ({cause}). The result is not affected.")

    def _opened(self, name: str, mode: str) -> None:
        self.errors.clear()
        segments = self.record.get("segments", [])
        if self.run.offline:
            segments = [*segments, os.path.relpath(self.run.settings.sync_file, self.folder)]
        self._note(id=name, segments=segments)
        if mode not in _LOCAL_MODES:
            _say(f"wandb: {self.run.url}")

    def _supersede_segments(self, but: str) -> None:
        """Offline segments of one id overwrite each other on upload, and the last one is whole."""
        for name in self.record["segments"]:
            segment = self.folder / name
            if segment.is_file() and segment.resolve() != Path(but).resolve():
                Path(f"{segment}.synced").touch()  # `wandb sync` passes over these

    def _note(self, **facts: Any) -> None:
        self.record |= facts
        write(self.folder / RECORD, json.dumps(self.record, indent=1))


def _unless_set(own: Any, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The `defaults` on which wandb's environment variables and settings files are silent."""
    stock = type(own)()
    fields = {"name": "run_name", "group": "run_group", "job_type": "run_job_type"}
    fields["dir"] = "root_dir"

    def is_stock(field: str) -> bool:
        return getattr(own, field, None) == getattr(stock, field, None)

    return {key: value for key, value in defaults.items() if is_stock(fields.get(key, key))}


def _has_key(own: Any) -> bool:
    """Looked up here because wandb, finding none, would wait at a prompt or raise."""
    if own.api_key or own.identity_token_file:
        return True
    with suppress(OSError, netrc.NetrcParseError):
        return urlsplit(own.base_url).netloc in netrc.netrc(os.environ.get("NETRC")).hosts
    return False


def _stop_service() -> None:
    """A run's file is whole only once wandb's service has stopped."""
    import wandb

    try:
        wandb.teardown()
    except SystemExit as stop:
        if not raised_in(stop, "wandb"):
            raise
        raise ChildProcessError(f"its service ended with code {stop.code}") from None


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
