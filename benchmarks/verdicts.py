"""Each case's verdict in a file of its own study, so that a change of the method shows as a diff.

Totals hide a case that is lost while another is won. The files hold no times and no error bars,
which would change from one machine to the next.
"""

from collections.abc import Iterable
from pathlib import Path

FOLDER = Path(__file__).parent / "verdicts"


def answer_of(result) -> str:
    """The status, the algebra, the sizes of the rungs, and what the last check withheld."""
    name = result.algebra.name if result.algebra else "-"
    rungs = ",".join(str(rung.dimension) for rung in result.ladder) or "-"
    withheld = ",".join(result.evidence.get("withheld", ())) or "-"
    return "\t".join([result.status, name, rungs, withheld])


def record(study: str, cases: Iterable[tuple[str, str, str]]) -> None:
    """Each case is its description, its verdict, and `answer_of` its result."""
    lines = ["case\tverdict\tstatus\talgebra\trungs\twithheld", *map("\t".join, cases)]
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{study}.tsv").write_text("\n".join(lines) + "\n", encoding="utf-8")
