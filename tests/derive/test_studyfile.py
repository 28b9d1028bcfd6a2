import random

import pytest
import sympy as sp
from support import STUDIES, example, make_study

from derive.errors import StudyError, TooLarge
from derive.loading.studyfile import read_study, study_from_text

GEOMETRIC = (STUDIES / "geometric.toml").read_text(encoding="utf-8")


def edited(old, new):
    assert old in GEOMETRIC
    return GEOMETRIC.replace(old, new, 1)


def contents(study):
    return {key: value for key, value in vars(study).items() if key not in ("name", "file")}


@pytest.fixture
def read(tmp_path):
    def saved_and_read(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return read_study(tmp_path / "study.toml")

    return saved_and_read


def test_the_example():
    study = example("geometric")
    assert study.values[sp.Symbol("a")] == sp.Rational(21, 20)
    assert str(study.parameters["b"].domain) == "(0, 1]"
    assert study.claims[-1].rows == ((1, "9.0909"), (2, "-8.3579"), (3, "-8.3579"))


@pytest.mark.parametrize(
    ("changes", "encoding"),
    [
        ({"\n": "\r\n"}, "utf-8-sig"),
        ({"\n": "\r"}, "utf-16-be"),
        ({"lambda": "λ", " - r*": " − r·", ">=": "≥", "oo)": "∞)", '"-8': '"−8', "\ntau": "\nτ"}, "utf-16"),
        ({"\nmu": "\nµ", "c*": "c×", "N-1)": "N–1)", " = {": "\xa0=\xa0{", "# holds": "# vérifié"}, "cp1252"),
        ({"# holds": "# верно", "N-1)": "N–1)"}, "cp1251"),
        (
            {'"N"': "“N”", '"(0, 1]"': "„(0, 1]“", "'C(N)": "‘C(N)", "- r'": "- r’", '"table"': '"table”'},
            "utf-8",
        ),
    ],
)
def test_saved_or_pasted_differently(read, changes, encoding):
    text = GEOMETRIC.replace(r"\sum_{n=1}^{N-1}", "D")
    expected = contents(read(text))
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    assert contents(read(text, encoding)) == expected


def test_text_is_left_as_typed_and_values_are_respelt(read):
    text = edited(
        '"[0, oo)", value = 30, about = "reward rate"', '"(−∞, 0)", value = −0.85, about = "“λ” − #1\\nnew"'
    )
    parameter = read(text).parameters["r"]
    assert (parameter.value, parameter.about) == (sp.Rational(-17, 20), "“λ” − #1\nnew")


def test_a_code_page_is_named_as_the_cause(read):
    for old, new, encoding in [("Geometric", "Замена", "cp1251"), ("lambda =", "λ =", "cp1253")]:
        with pytest.raises(StudyError, match="Save the file as UTF-8"):
            read(edited(old, new), encoding)


@pytest.mark.parametrize(
    "command", ["frac{a}{b}", "tau", "beta", "lambda", "sum_n", "nu", "rho", "upsilon", ",", "{"]
)
@pytest.mark.parametrize("quote", ['"', '"""'])
def test_latex_in_double_quotes(command, quote):
    with pytest.raises(StudyError, match=r"(?s)line 2, latex: .*single quotes") as caught:
        study_from_text(f"format = 1\nlatex = {quote}\\\\mu + \\{command}{quote}")
    assert caught.value.text[caught.value.position :] == f"\\{command}{quote}"


def test_a_toml_error_points_into_the_line_as_typed():
    with pytest.raises(StudyError, match="line 6, λ: not valid TOML") as caught:
        study_from_text(edited('lambda = { domain = "(0, oo)",', 'λ = { domain = "(0, ∞)" @'))
    assert caught.value.text[caught.value.position] == "@"


def chain(step, count, first="x + x"):
    lines = [f'"f{k}(x)" = "{step.replace("f", f"f{k - 1}")}"' for k in range(1, count)]
    return "\n".join(["[definitions]", f'"f0(x)" = "{first}"', *lines])


BAD = [
    ("format = 1", "format = 2\nnew_key = 1", "format: .*not 2.*Upgrade"),
    ("format = 1", "format = true", "'format': expected an integer, got true or false"),
    ("format = 1", "", "missing key 'format'.*Write format = 1"),
    ('policy = "N"', 'policy = "M"', "The policies are"),
    ("[parameters]", "[paramters]", "Did you mean 'parameters'"),
    ("value = 1.05", "valeu = 1.05", r"parameters\.a: unknown key.*Did you mean 'value'"),
    ("value = 1.05", "value = 0.5", r"parameters\.a: a = 0\.5 is outside its domain, \[1, oo\)"),
    ("value = 1.05", "value = 1,05", "line 7, a: .*with a point"),
    ("value = 1.05", "value = 21/20", "in quotes"),
    ("value = 1.05", "value = nan", r"parameters\.a: 'NaN' is not a number"),
    ("value = 1.05", "value = inf", r"parameters\.a: .*not a finite"),
    ("value = 1.05", "value = true", "not a bool"),
    ("value = 1.05", "value = 2024-01-02", "not a date"),
    ("value = 1.05", 'value = "9^9^9^9"', r"parameters\.a: .*usable size"),
    ("value = 1.05", "value = 1e99999999999999999999", "powers of ten"),
    ("value = 1.05", "value = " + "9" * 100_000, "line 7, a: too many digits"),
    ("value = 1.05", 'value = "' + "9^20000*" * 3000 + '9"', "too many binary digits"),
    ("value = 1.05", "value = " + "[" * 5000 + "]" * 5000, "levels of nesting"),
    ("value = 1.05", "x." * 50_000 + "x = 1", "levels of nesting"),
    ('"[1, oo)"', '"[2, 1]"', "is empty"),
    ("\nb = ", "\na = ", "given twice"),
    ("\nb = ", "\nN = ", "already"),
    ("\nb = ", '\n"\\u001b[2J" = ', r"parameters\.\\x1b\[2J: this cannot be a name"),
    ('"geometric(', '"geometrc(', r"variables\.X: .*Did you mean 'geometric'"),
    ("(exponential(", "(exponentail(", "Did you mean 'exponential'"),
    ("mean=tau", "mean=tua", r"variables\.Z: unknown name 'tua' \(at character 18\).*'tau'"),
    ('+ Z"', '+ X"', r"cycle\.length: 'X' is a sequence"),
    ('+ Z"', '+ 1/0"', "divides by zero"),
    ('+ Z"', "+ Z", "ends with the quote"),
    ('"U(N)" =', "U(N) =", "in quotes"),
    ('"U(N)" =', '"V(N)" = "W(N)"\n"W(N)" = "V(N - 1)"\n"U(N)" =', "circular definition: V -> W -> V"),
    ("[definitions]", chain("f(x) + f(x + 1)", 50), "too many parts"),
    ("[definitions]", chain("f(f(x))", 50), "too many"),
    ("[definitions]", chain("f(f(x))", 50, first="x"), "too many"),
    ("[definitions]", chain("exp(" * 50 + "f(x)" + ")" * 50, 50), "levels of nesting"),
    ('"9.0909"', "9.0909", "claim 'table', rows: row 1 is not a string"),
    ('"9.0909"', '"9,0909"', "row 1: '9,0909' is not a decimal"),
    ('at = "example"', "given = { lamda = 1 }", "claim 'optimum', given: .*Did you mean 'lambda'"),
    ('at = "example"', 'column = "C"', "'column' chooses"),
]


@pytest.mark.parametrize(("old", "new", "message"), BAD, ids=range(len(BAD)))
def test_bad_input_names_the_file_the_key_and_the_fix(read, old, new, message):
    with pytest.raises(StudyError, match=rf"(?s)study\.toml: .*{message}") as caught:
        read(edited(old, new))
    assert len(str(caught.value)) < 1500


def test_too_many_names():
    with pytest.raises(TooLarge, match="names"):
        make_study({f"a{i}": 1 for i in range(1001)})


def test_papers_may_repeat_a_label(read):
    assert [claim.id for claim in read(edited('"monotone"', '"criterion"')).claims].count("criterion") == 2


def test_n_is_an_ordinary_parameter_under_policy_t():
    study = make_study({"N": 2, "E": 3}, {"S": "constant(E)"}, "T + N*S", policy="T")
    assert study.values == {sp.Symbol("N"): 2, sp.Symbol("E"): 3}


def test_a_table_file_beside_the_study(read, tmp_path):
    (tmp_path / "t.csv").write_text("N;C;B\n1;9,0909;0,10\n")
    text = GEOMETRIC[: GEOMETRIC.index("rows =")] + 'csv = "t.csv"\n'
    assert read(text).claims[-1].rows == ((1, "9.0909"),)
    assert read(text + 'column = "B"').claims[-1].rows == ((1, "0.10"),)
    with pytest.raises(StudyError, match=r"claim 'table', csv t\.csv: no single column"):
        read(text + 'column = "D"')


def test_fuzzed_studies_are_read_or_refused():
    rng, refused = random.Random(0), 0
    pieces = [*"\"'\\[]{}(),.=#\n^0λ−“”\0", "oo", "true", "[[claims]]", "1e999", "N", "X", "{}", '""', "/0"]
    for _ in range(400):
        lines = GEOMETRIC.split("\n")
        i, j = rng.randrange(len(lines)), rng.randrange(len(lines))
        place = rng.randint(0, len(lines[i]))
        lines[i] = rng.choice(
            [
                lines[i][:place] + rng.choice(pieces) + lines[i][place + rng.randint(0, 3) :],
                lines[i].partition("=")[0] + "= " + rng.choice([*pieces, lines[j].partition("=")[2]]),
                lines[j],
            ]
        )
        try:
            study_from_text("\n".join(lines))
        except StudyError as error:
            refused += bool(str(error))
    assert 200 < refused < 400


def with_claims(*entries):
    claims = "".join(f'\n[[claims]]\nsays = "a >= 1"\n{entry}\n' for entry in entries)
    return study_from_text(GEOMETRIC.partition("[[claims]]")[0] + claims)


def test_a_claim_says_whose_it_is_what_was_mended_and_what_it_rests_on():
    plain, marked = with_claims("id = 1", 'id = 2\nby = "auditor"\nmended = "a for b"\nfollows = [1]').claims
    assert (plain.by, plain.mended, plain.follows) == ("authors", "", ())
    assert (marked.by, marked.mended, marked.follows) == ("auditor", "a for b", ("1",))


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (['id = 1\nby = "me"'], 'by = "auditor"'),
        (["id = 1\nmended = true"], "Say what was changed"),
        (['id = 1\nmended = " "'], "'mended' is empty"),
        (["id = 1", 'id = 2\nfollows = "1"'], "List the ids"),
        (['id = "(3.1)"', 'id = 2\nfollows = ["3.1"]'], r"no claim has the id '3.1'(?s:.*)\(3.1\)"),
        (["id = 1\ncorrects = 1"], "no other claim has the id '1'"),
        (["id = 1\nfollows = [1]"], "not an earlier claim"),
        (["id = 1\nfollows = [2]", "id = 2"], "not an earlier claim"),
        (["id = 1", "id = 1", "id = 2\nfollows = [1]"], "2 claims have the id '1'"),
    ],
)
def test_a_bad_mark_on_a_claim_is_refused(entries, message):
    with pytest.raises(StudyError, match=message):
        with_claims(*entries)
