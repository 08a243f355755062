"""The summary of a sweep: a CSV, a page and its figures."""

from collections import Counter
from pathlib import Path
from urllib.parse import quote

from liefinder.files import write
from liefinder.records import Evidence
from liefinder.report import sweep_figures
from liefinder.report.figures import Picture, pictures
from liefinder.report.sweep import Job, as_csv
from liefinder.report.sweep_groups import generated_groups
from liefinder.report.templating import render


def tally(jobs: list[Job]) -> str:
    counts = Counter(job.status for job in jobs)
    states = ("found", "not_found", "inconclusive", "failed", "missing")
    return f"{len(jobs)} job{'s' * (len(jobs) != 1)}: " + ", ".join(
        f"{counts[s]} {s}" for s in states if counts[s]
    )


def largest_found(jobs: list[Job]) -> list[tuple[str, Job | None, str]]:
    """For each row of the map, its largest algebra, and whether that is the full one."""
    rows = []
    for row, cell in sweep_figures.grid(jobs)[0].items():
        results = [(job, job.result) for part in cell.values() for job in part if job.result]
        found = [(result.dimension, job) for job, result in results if job.status == "found"]
        dimension, best = max(found, key=lambda pair: pair[0], default=(0, None))
        # Dimensions that close have gaps, so the largest one tried need not be the largest.
        settled = [Evidence.read(r.evidence) for _, r in results if r.status != "inconclusive"]
        full = {n for e in settled for n in (e.null_dimension, e.independent_fields)} - {None}
        remark = "not settled"
        if len(full) == 1:
            remark = "yes" if full == {dimension} else f"no: it has {full.pop()} generators"
        rows.append((row, best, remark))
    return rows


def write_summary(folder: Path, jobs: list[Job]) -> list[Picture]:
    """Write summary.csv, summary.html and summary/ into the sweep's folder."""
    write(folder / "summary.csv", as_csv(jobs))
    drawn = pictures(sweep_figures.draw(jobs), folder / "summary")
    cells, columns = sweep_figures.grid(jobs)
    links = {
        job.name: f"{quote(job.name)}/report.html"
        for job in jobs
        if (folder / job.name / "report.html").exists()
    }
    page = render(
        "sweep.html",
        name=folder.resolve().name,
        tally=tally(jobs),
        jobs=jobs,
        cells=cells,
        columns=columns,
        largest=largest_found(jobs),
        groups=generated_groups(jobs),
        links=links,
        pictures=drawn,
    )
    write(folder / "summary.html", page)
    return drawn
