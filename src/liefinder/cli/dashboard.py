"""liefinder-dashboard: save a ready wandb workspace for a project's runs."""

import argparse
from typing import Any

from liefinder.cli.console import tolerate_any_console

_TERMS = ("total", "invariance", "normalization", "orthogonality", "closure")
_FIGURES = ("generators", "structure_constants", "spectrum", "field", "dynkin", "subalgebras")


def workspace(entity: str, project: str) -> Any:
    """The layout, not yet saved."""
    from wandb_workspaces import workspaces
    from wandb_workspaces.reports import v2 as panels

    def images(*names: str) -> list[Any]:
        return [panels.MediaBrowser(media_keys=[f"figures/{name}"]) for name in names]

    by_size = panels.ScatterPlot(
        title="Final loss by number of generators",
        x=panels.Config("n_generators"),
        y=panels.SummaryMetric("loss/total"),
        log_y=True,
    )
    curves = [
        panels.LinePlot(title=term, x="step", y=[f"train/{term}", f"val/{term}"], log_y=True)
        for term in _TERMS
    ]
    tables = [panels.WeavePanelSummaryTable(table_name=name) for name in ("generators", "brackets")]
    sections = {
        "Sweep": [*images("map", "losses"), by_size],
        "Losses": curves,
        "Algebra": [*images(*_FIGURES), *tables],
    }
    return workspaces.Workspace(
        entity=entity,
        project=project,
        name="liefinder",
        sections=[
            workspaces.Section(name=name, panels=content, is_open=True)
            for name, content in sections.items()
        ],
    )


def main() -> None:
    tolerate_any_console()
    parser = argparse.ArgumentParser(
        prog="liefinder-dashboard", description="Save liefinder's workspace in a wandb project."
    )
    parser.add_argument("entity", help="your wandb user or team")
    parser.add_argument("project", nargs="?", default="liefinder")
    arguments = parser.parse_args()
    try:
        print(workspace(arguments.entity, arguments.project).save().url)
    except ImportError:
        parser.exit(
            2,
            'liefinder-dashboard: in the checkout, first run: pip install ".[dashboard]"\n',
        )
    except Exception as error:  # wandb's errors for keys, networks and projects share no class
        parser.exit(
            1,
            f"liefinder-dashboard: wandb refused ({error}). Check `wandb login` and the project.\n",
        )
