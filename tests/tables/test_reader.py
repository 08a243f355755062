import gzip
import pickle

import numpy as np
import pandas as pd
import pytest

from liefinder import InputError
from liefinder.tables.reader import read_table
from liefinder.tables.table import table_from_python

VALUES = np.random.default_rng(0).normal(size=(40, 3)).round(5) * [1, 1000, 1]
VALUES = VALUES.round(5)
FRAME = pd.DataFrame(VALUES, columns=["px", "Énergie", "M"])
CSV = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)


def fortran(value):
    return f"{value:.12E}".replace("E", "D")


TEXTS = {
    "plain": CSV.encode(),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-le"),
    "code page": CSV.encode("cp1252"),
    "crlf": CSV.replace("\n", "\r\n").encode(),
    "cr": CSV.replace("\n", "\r").encode(),
    "tabs": CSV.replace(",", "\t").encode(),
    "spaces": CSV.replace(",", "   ").encode(),
    "semicolons": CSV.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=",").encode(),
    "title": f"Run 7, taken in 2011\n\n# a comment, with commas, three\n{CSV}".encode(),
    "units row": f"{HEADER}\nGeV,GeV,GeV\n{BODY}".encode(),
    "blank rows": CSV.replace("\n", "\n\n,,\n").encode(),
    "padded names": f" PX , énergie,m \n{BODY}".encode(),
    "numpy header": f"# {CSV.replace(',', ' ')}".encode(),
    "fortran": FRAME.map(fortran).to_csv(index=False).encode(),
    "text column": FRAME.assign(note='a, "b"\nc').to_csv(index=False).encode(),
    "date column": FRAME.assign(day="15.03.2024").to_csv(index=False).encode(),
    "digit groups": FRAME.map(lambda v: f"{v:_.5f}".replace("_", "\u00a0")).to_csv().encode(),
    "index column": FRAME.to_csv().encode(),
    "a stray byte": FRAME.assign(note="ü").to_csv(index=False).encode()[:-1] + b"\xe9\n",
    "a NUL in text": FRAME.assign(note=["a~b"] + 39 * ["c"]).to_csv().replace("~", "\0").encode(),
    "full-width digits": CSV.replace("1", "１").replace(".", "．").encode(),
    "gzip": gzip.compress(CSV.encode()),
}


def read(path, **options):
    return read_table(str(path), ["M"], options.pop("features", None), None, **options)


def written(tmp_path, content):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.mark.parametrize("form", TEXTS)
@pytest.mark.parametrize("features", [None, ["px", "Énergie"]])
def test_text_as_people_save_it(form, features, tmp_path):
    table = read(written(tmp_path, TEXTS[form]), features=features)
    np.testing.assert_array_equal(np.hstack([table.x, table.y]), VALUES)
    assert table.dropped == 0


@pytest.mark.parametrize("suffix", ["parquet", "xlsx", "npz"])
def test_binary_formats(suffix, tmp_path):
    path = tmp_path / f"table.{suffix}"
    if suffix == "npz":
        np.savez(path, X=VALUES[:, :2], M=VALUES[:, 2], version=3)
    elif suffix == "xlsx":
        FRAME.to_excel(path, index=False, startrow=2)
    else:
        FRAME.to_parquet(path)
    table = read(path)
    np.testing.assert_array_equal(np.hstack([table.x, table.y]), VALUES)


def test_rows_with_missing_values_are_dropped_and_counted(tmp_path):
    table = read(written(tmp_path, CSV + "1,,3\n#N/A,2,3\n1,2,nan\n1,inf,3\n1,2\n"))
    assert (len(table.x), table.dropped) == (40, 5)
    assert "5 of 45 rows" in table.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CSV + "1,2o,3\n", "Row 42, column 'Énergie': '2o' is not a number"),
        (CSV + "1,2\x005,3\n", "Row 42, column 'Énergie'"),
        (CSV + "1,(2.5),3\n", "leading minus"),
        (CSV + "1,2,oops\n", "Row 42, column 'M'"),
        (CSV + "#DIV/0!,2,3\n", "Row 42, column 'px'"),
        (CSV + "1,2,3,4\n", "Row 42 .* has 4 cells"),
        ("px;M\n1,234;2,345\n3,456;4,567\n", "decimal mark or separate thousands"),
        ("px,M,M\n1,2,3\n", "could be any of the columns 2, 3"),
        ("px,mass\n1,2\n", "Unknown label column 'M'"),
        ("", "empty"),
        (HEADER + "\n", "no rows"),
        (gzip.compress(CSV.encode())[:-20], "cut short"),
        (pickle.dumps(FRAME), "pickle"),
    ],
    ids=range(13),
)
def test_the_message_names_the_cause(content, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(written(tmp_path, content))


def test_an_ambiguous_comma_is_settled_by_an_option(tmp_path):
    path = written(tmp_path, "px;M\n1,234;2,345\n3,456;4,567\n")
    assert read(path, decimal="comma").x[0, 0] == 1.234
    assert read(path, decimal="point").x[0, 0] == 1234


def test_objects_in_an_npz_are_not_unpickled(tmp_path):
    np.savez(tmp_path / "table.npz", x=VALUES, M=np.array([{}] * 40))
    with pytest.raises(InputError, match="Python objects"):
        read(tmp_path / "table.npz")


def test_a_huge_file_is_refused_unread(tmp_path):
    path = written(tmp_path, CSV)
    with path.open("r+b") as file:
        file.truncate(5 * 2**30)
    with pytest.raises(InputError, match="limit of 4 GiB"):
        read(path)


@pytest.mark.parametrize(
    "content",
    [
        'n,M\n"1,509",627.85\n"4,717","2,916.04"\n',
        'n,M\n"1,509",0.5\n"4,717",2\n930,1\n',
        'n,M,price\n"1,509",1,"1,250,000"\n"4,717",2,3\n',
        "n;M\n1,509;1\n4,717;2,000,000\n",
        "n;M\n1.509;627,85\n4.717;2.916,04\n",
        "n;M\n1.509;1\n4.717;2.000.000\n",
    ],
)
def test_other_cells_show_that_a_mark_groups_thousands(content, tmp_path):
    table = read(written(tmp_path, content), features=["n"], task="regression")
    assert table.x[:2, 0].tolist() == [1509, 4717]


def test_a_stray_comma_among_decimal_points_is_not_taken_for_a_group(tmp_path):
    with pytest.raises(InputError, match="Row 3, column 'n': '1,509'"):
        read(written(tmp_path, 'n,M\n1.25,0.5\n"1,509",2.5\n0.75,1.5\n'))


def footed(*rows, frame=FRAME):
    named = frame.assign(item=[f"p{i}" for i in range(len(frame))])[["item", *frame]]
    return named.to_csv(index=False) + "".join(",".join(map(str, row)) + "\n" for row in rows)


SUM, MEAN = VALUES.sum(axis=0).round(3), VALUES.mean(axis=0)
HALVES = [footed(["Subtotal", *FRAME[part].sum()], frame=FRAME[part]) for part in np.s_[:25, 25:]]
SUMMARIES = {
    "total": (footed(["Total", *SUM]), "Row 42 "),
    "in another language": (footed(["Yhteensä", *SUM], ["Keskiarvo", *MEAN]), "Rows 42, 43 "),
    "unnamed": (CSV + ",".join(map(str, SUM)), "Row 42 "),
    "first": (f"{HEADER}\n{','.join(map(str, SUM))}\n{BODY}", "Row 2 "),
    "statistics": (footed(["Mean", *MEAN], ["Max:", *VALUES.max(axis=0)]), "Rows 42, 43 "),
    "named in a numeric column": (CSV + f"TOTAL,,{SUM[2]}\n", "Row 42 "),
    "named among row numbers": (
        FRAME.to_csv(index_label="k") + f"Total,{','.join(map(str, SUM))}\n",
        "Row 42 ",
    ),
    "subtotals": (HALVES[0] + HALVES[1] + f"Grand total,{SUM[0]},,\n", "Rows 27, 44, 45 "),
}


@pytest.mark.parametrize("form", SUMMARIES)
def test_a_summary_row_is_left_out_and_named(form, tmp_path):
    content, named = SUMMARIES[form]
    table = read(written(tmp_path, content))
    np.testing.assert_array_equal(np.hstack([table.x, table.y]), VALUES)
    assert any(named in warning for warning in table.warnings)


def test_rows_that_only_resemble_a_summary_are_kept(tmp_path):
    grid = pd.DataFrame(
        [(a, b, a * b / 3) for a in (-1, 1, 0) for b in (-2, 2, 0)], columns=[*"abM"]
    )
    eclipses = FRAME.assign(kind=["partial", "total"] * 20)
    for frame in (grid, eclipses, FRAME - FRAME.mean()):
        assert len(read(written(tmp_path, frame.to_csv(index=False))).x) == len(frame)


COUNTS = np.random.default_rng(1).permutation(40)


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("when", 20240301 + COUNTS % 28, "a date"),
        ("t", 1_700_000_000 + 61 * COUNTS, "a date"),
        ("built", 1980 + COUNTS // 2, "a date"),
        ("StartDate", 45000.5 + COUNTS, "a date"),
        ("Run", 165617 + COUNTS // 20, "an identifier"),
        ("patient_id", 7 * COUNTS, "an identifier"),
        ("k", np.cumsum(1 + COUNTS), "an identifier"),
        ("age", 20 + COUNTS // 2, None),
        ("refractive index", 1.3 + COUNTS / 100, None),
        ("cases per day", COUNTS // 2, None),
    ],
)
def test_a_default_feature_that_is_no_measurement_gets_a_warning(name, values, kind, tmp_path):
    frame = FRAME.assign(**{name: values})
    path = written(tmp_path, frame.to_csv(index=False))
    for table in (read(path), table_from_python(frame, "M", None, "auto")):
        assert table.features[-1] == name
        assert [f"{name} looks like {kind}" in w for w in table.warnings] == [True] * bool(kind)
    assert not read(path, features=["px", name]).warnings
