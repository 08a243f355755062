"""Reading an offline wandb run back from its .wandb file, which is a LevelDB log."""

import json
import struct
from types import SimpleNamespace

from wandb.proto.wandb_internal_pb2 import Record

BLOCK = 32768


def records(path):
    data, position, pending = path.read_bytes(), 7, b""
    while position + 7 <= len(data):
        if (left := BLOCK - position % BLOCK) < 7:
            position += left
            continue
        _, size, kind = struct.unpack_from("<IHB", data, position)
        pending += data[position + 7 : position + 7 + size]
        position += 7 + size
        if kind in (1, 4):
            yield Record.FromString(pending)
            pending = b""


def values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


def read_run(path):
    run = SimpleNamespace(history=[], summary={}, artifacts=[], files=path.parent / "files")
    run.skipped_by_sync = path.with_suffix(".wandb.synced").exists()
    for record in records(path):
        kind = record.WhichOneof("record_type")
        if kind == "run":
            run.id, run.name = record.run.run_id, record.run.display_name
            run.project, run.tags = record.run.project, list(record.run.tags)
            run.group, run.config = record.run.run_group, values(record.run.config.update)
        elif kind == "history":
            run.history.append(values(record.history.item))
        elif kind == "summary":
            run.summary |= values(record.summary.update)
        elif kind == "artifact":
            run.artifacts.append({entry.path for entry in record.artifact.manifest.contents})
    return run


def runs_in(folder):
    return [read_run(path) for path in sorted(folder.glob("wandb/offline-run-*/*.wandb"))]
