import os

import pytest

from derive import size_limits
from derive.characters.decoding import UNREADABLE, read_text
from derive.characters.pasted import plain_characters, plain_spelling
from derive.errors import StudyError


@pytest.fixture
def read(tmp_path):
    def saved_and_read(data):
        (tmp_path / "file").write_bytes(data)
        return read_text(tmp_path / "file")

    return saved_and_read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_newlines(read, encoding, newline):
    text = "title = “Zuverlässigkeit, manutenção”\n\ncost = 2×µ – c²·r\xa0\n"
    assert read(text.replace("\n", newline).encode(encoding)) == text


def test_an_unnamed_code_page_is_not_guessed(read):
    assert read("Замена – 5".encode("cp1251")) == UNREADABLE * 6 + " – 5"
    assert read("Politechnika Śląska".encode("cp1250")) == f"Politechnika {UNREADABLE}l{UNREADABLE}ska"
    for text, encoding in [("교체 정책", "cp949"), ("テスト", "cp932"), ("更换策略", "gbk")]:
        assert UNREADABLE in read(text.encode(encoding))
    assert read("λ ".encode() + "é".encode("cp1252")) == f"λ {UNREADABLE}"


@pytest.mark.parametrize(
    "line", ["# coding: cp1253", "% !TeX encoding = cp1253", "\\usepackage[cp1253]{inputenc}"]
)
def test_a_named_code_page_is_used(read, line):
    assert read(f"{line}\nλ".encode("cp1253")) == f"{line}\nλ"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"%PDF-1.7\n", "a PDF"),
        (b"PK\x03\x04", "spreadsheet"),
        (bytes(range(256)), "binary"),
        ("format = 1".encode("utf-16")[:-1], "cut short"),
        (b"# coding: klingon\n\xe4", "encoding it names"),
        (b"# coding: hex\n\xe4", "encoding it names"),
        (b" " * (size_limits.FILE_BYTES + 1), "too many bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text(read, data, message):
    with pytest.raises(StudyError, match=message):
        read(data)


def test_what_is_not_a_file(tmp_path):
    (tmp_path / "study.toml").touch()
    cases = {
        "": "folder",
        "stduy.toml": "Did you mean 'study.toml'",
        "a/b": "cannot read",
        "\0": "name of a file",
    }
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        cases |= {"pipe": "pipe", os.devnull: "device"}
    for name, message in cases.items():
        with pytest.raises(StudyError, match=message):
            read_text(tmp_path / name)


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("a − b – c·d×2÷3", "a - b - c*d*2/3"),
        ("0 ≤ a ≠ b ≥ −∞", "0 <= a != b >= -oo"),
        ("a\xa0+\u2009b\u200b", "a + b"),
        ("λ+µ+μ+ϑ+Γ(ε)+𝜆+𝑁", "lambda+mu+mu+theta+Gamma(epsilon)+lambda+N"),
        ("λ₁₂ + c_₁", "lambda_12 + c_1"),
        ("10² + βⁿ⁻¹", "10^(2) + beta^(n-1)"),
        ("1½", "1(1/2)"),
        ("bη", "b eta"),
        ("0·85 + 2·10³ + 1.5·2 + c1·2", "0·85 + 2*10^(3) + 1.5*2 + c1*2"),
        ("“a” ‘b’", "\"a\" 'b'"),
        ("2ᵃ ①", "2ᵃ ①"),
    ],
)
def test_pasted_characters(pasted, plain):
    assert plain_characters(pasted) == plain


def test_positions_lead_back_to_the_text_as_typed():
    spelling = plain_spelling("λ\u200b≤x²+y")
    assert spelling.text == "lambda<=x^(2)+y"
    assert [spelling.origin(i) for i in range(16)] == [0] * 6 + [2, 2, 3, 4, 4, 4, 4, 5, 6, 7]
