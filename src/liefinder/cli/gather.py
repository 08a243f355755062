"""liefinder-report: gather a sweep, whole or partial, from its result files."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from liefinder.cli.console import tolerate_any_console
from liefinder.errors import InputError

if TYPE_CHECKING:
    from liefinder.report.figures import Picture
    from liefinder.report.sweep import Job


def summarise(folder: Path) -> "tuple[list[Job], list[Picture]]":
    """Write the summary files, and print what they say."""
    from liefinder.report.notation import printable
    from liefinder.report.sweep import gather
    from liefinder.report.sweep_groups import generated_groups
    from liefinder.report.sweep_page import largest_found, tally, write_summary
    from liefinder.report.wording import verdict

    jobs = gather(folder)
    pictures = write_summary(folder, jobs)
    print(f"\n{tally(jobs)}.")
    groups = generated_groups(jobs)
    for row, job, _ in largest_found(jobs):
        best = (
            verdict(job.result)
            if job and job.result
            else f"None found. {tally([j for j in jobs if j.row == row])}."
        )
        print(f"  {printable(row)}: {groups[row].sentence if row in groups else best}")
    print(f"Summary: {folder / 'summary.html'}", flush=True)
    return jobs, pictures


def main() -> None:
    tolerate_any_console()
    parser = argparse.ArgumentParser(
        prog="liefinder-report", description="Write summary.csv and summary.html for a sweep."
    )
    parser.add_argument("directory", type=Path, help="the sweep's directory, as outputs/SWEEP")
    try:
        jobs = summarise(parser.parse_args().directory)[0]
    except (InputError, OSError) as error:
        parser.exit(2, f"liefinder-report: {error}\n")
    for job in jobs:
        if job.result is None:
            print(f"{job.name} {job.status}: {job.message}", file=sys.stderr)
