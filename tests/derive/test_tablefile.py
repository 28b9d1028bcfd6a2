import random

import pytest

from derive.errors import StudyError
from derive.loading.tablefile import read_table

ROWS = [("1", "17.850"), ("2", "-1.23824"), ("3", "1200.5")]


@pytest.fixture
def read(tmp_path):
    def saved_and_read(text, *args, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "table.csv", *args)

    return saved_and_read


@pytest.mark.parametrize(
    "text",
    [
        "1,17.850\n2,-1.23824\n3,1200.5",
        "N, C(N)\r\n1, +17.850\r\n2, −1.23824\r\n3, 1\u2009200.5\r\n",
        "N;C\n1;17,850\n2;–1,23824\n3;1.200,5\n;\n",
        "1;17.850\n2;-1.23824\n3;1200.5\n",
        "Table 1: costs, 2024\n\nN\tC\n\n1\t17,850\n2\t- 1,23824\n\n3\t1200,5\nSource: section 4.2\n",
        "Costs\n1,17.850\n2,-1.23824\n3,1200.5",
        'sep=,\n"N","C\n(per hour)"\n"1","17,850"\n"2","-1,23824"\n"3","1200,5"\n',
        'beta,-0.85,\n,,\n,N,C\n,1,17.850\n,2,-1.23824*\n,3,"1,200.5"\n',
        "N,C,N,C\n1,17.850,3,1200.5\n2,-1.23824,,\n",
        "N;C;;N;C\n1;17,850;;3;1200,5\n2;-1,23824\n",
        "1\t17.850\t3\t1200.5\n2\t-1.23824\n",
        "N  C(N)  N  C(N)\n1  17.850  3  1200.5\n2\xa0-1.23824\n",
        "$N$\t$C(N)$\n1\t17.850\n<b>2</b>\t<b>-1.23824</b>\n$N$\t$C(N)$\n3\t1200.5\n",
        "| N | C |\n|--|--:|\n| 1 | 17.850 |\n| **2** | **-1.23824** |\n| 3 | 1200.5 |\n| 4 | — |",
        "N & C \\\\ \\hline\n1 & 17.850 \\\\\n2 & $-1.23824$ \\\\\n3 & \\textbf{1200.5} \\\\\n\\hline",
        ",N,C,note\n0,1,17.850,\n1,2,-1.23824,least\n# 2,3,4\n2,3,1200.5,",
        "C,N,C,N\n17.850,1,1200.5,3\n-1.23824,2",
        "C,N\n17.850,1\n-1.23824,2\n1200.5,3",
    ],
)
def test_layouts(read, text):
    assert read(text) == ROWS
    assert read(text, encoding="utf-16") == ROWS


def test_figures_keep_their_digits(read):
    assert read("T;C\n0,5;1,50×10⁻³\n10;2,500") == [("0.5", "1.50e-3"), ("10", "2.500")]
    assert read("1;1,234") == read("1,1.234") == [("1", "1.234")]
    assert read("1,5\n2,6\n2,7") == [("1", "5"), ("2", "6"), ("2", "7")]


def test_choosing_a_column(read):
    text = "N,C(N),B,N,C(N),B\n1,5.0,0.1,2,6.0,0.2\n"
    costs, criteria = [("1", "5.0"), ("2", "6.0")], [("1", "0.1"), ("2", "0.2")]
    assert read(text, "C") == read(text.lower(), "", "C(N)") == read(text, "", "C(N)") == costs
    assert read(text, "B(N)", "C(N)") == read(text, "", "B(N)") == criteria
    assert read(text, 6) == criteria[1:]
    assert read("1,5.0,0.1", 3) == criteria[:1]
    assert read("N;-0,85;-0,95\n1;5,0;0,1", "-0,95") == criteria[:1]
    for column, quantity, message in [
        ("", "C(N+1)", r"several columns of figures: C\(N\), B"),
        ("CC(N)", "", r"Did you mean 'C\(N\)'"),
        (4, "", "column 4 holds no figures"),
    ]:
        with pytest.raises(StudyError, match=message):
            read(text, column, quantity)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row"),
        ("N,1,2\nC,5.0,6.0", "no row"),
        ("N,C\n1,17,85", "(?s)line 2: .*more cells than headings.*decimal commas"),
        ("1,17,85\n2,1,23", "(?s)3 columns and no headings.*decimal commas"),
        ("1\t17,850\n2\t1,238", "line 1: '17,850' may have a decimal mark or a thousands"),
        ("1;17.850\n2;1.238", "thousands separator"),
        ("1;17,85\n2;1.238", "line 2: .* different decimal marks"),
        ("l,17.85\n2,1.2", "line 1: cannot read the row"),
        ("N,C\n1,1.5\n2;2.5\n3,3.5", "line 3: cannot read"),
        ("N,C\n1,1.5\nmean,1.5", "line 3: cannot read"),
        ("N,C\n1,1.5\nN,B\n2,0.1", "line 3: cannot read"),
        ("N,C\n1,1.5\n2,\n3,3.5", "line 3: row 2 has no figure"),
        ("N,C,N,C\n1,1.5,,2.5\n2,1.5,3,2.5", "line 2: .* no N or T"),
        ("N,C\n1,?8.35", "(?s)line 2: .*code page"),
        ("N,C\n1,8·35", "decimal point or a product"),
        ("N,C\n1,8 35", "not a decimal number"),
        ("N,C,N,C\n1,1.5,1,2.5", "second table"),
        ("N,C\n1,1.5\nFor the other ratio\nN,C\n1,2.5", "line 5: a second table"),
        ('"Costs\n1,1.5\n2,2.5"\n3,3.5', "line 1: a quote is not closed"),
        ("N,T,C\n1,10,1.5", "not both"),
    ],
)
def test_nothing_is_dropped_or_guessed(read, text, message):
    with pytest.raises(StudyError, match=message):
        read(text)


def test_spaces_cannot_mark_an_empty_cell(read):
    with pytest.raises(StudyError, match="line 3: a cell is missing"):
        read("N C B\n1 5.0 0.1\n2 0.2", "C")


def test_damage_to_one_row_never_loses_a_row_silently(read):
    rng = random.Random(0)
    for _ in range(600):
        delimiter = rng.choice(",;\t")
        lines = [delimiter.join(row) for row in [("N", "C"), *ROWS]]
        i, place = rng.randint(1, 3), rng.randrange(6)
        lines[i] = lines[i][:place] + rng.choice("x?,;\t \"'.-|&*=") + lines[i][place + rng.randint(0, 1) :]
        try:
            rows = read("\n".join(lines))
        except StudyError:
            continue
        assert len(rows) == 3, lines
