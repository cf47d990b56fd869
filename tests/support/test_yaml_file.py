from datetime import date

import pytest

from sunport.data.readers import PriceSource
from sunport.support.errors import InputError, MissingFileError
from sunport.support.settings import validate
from sunport.support.yaml_file import parse_yaml, read_yaml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_saved_on_windows(write, encoding):
    path = write("site:\r\n  file: C:\\Données\\€.csv\r\n".encode(encoding), "a.yaml")
    assert read_yaml(path) == {"site": {"file": "C:\\Données\\€.csv"}}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("-.5E+2", -50.0),
        ("300_000", 300_000),
        ("010", 10),
        ("07:30", "07:30"),
        ("17:30", "17:30"),
        ("NO", "NO"),
        ("True", True),
        ("", None),
        ("2024-02-29", date(2024, 2, 29)),
    ],
)
def test_plain_values(text, value):
    parsed = parse_yaml(f"key: {text}", "a.yaml")["key"]
    assert (parsed, type(parsed)) == (value, type(value))


def test_no_is_a_country_or_false_as_the_key_needs():
    source = validate(PriceSource, parse_yaml("{country: NO, day_first: no}", "a"), "a")
    assert (source.country, source.day_first) == ("NO", False)


def test_a_merged_key_may_be_overridden():
    assert parse_yaml("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}", "a")["b"] == {"x": 1, "y": 3}


LAUGHS = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))
CHAIN = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3\n", "line 3: the key 'a' is already set in line 1"),
        ("a:\n\tb: 1\n", "line 2: .*Use spaces, not tabs"),
        ('a: 1\nb: "C:\\Users\\me"\n', "line 2: .*Windows path"),
        ("a: 1\nb: [1, 2\nc: 3\n", "line 2: .*brackets"),
        ("a: {file: ${DATA}/x.csv}\n", "line 1: .*quotes round a path"),
        ("site: {port_kw: 6,6}\n", "line 1: a comma stands before 6"),
        ("a: 2024-02-30\n", "line 1: '2024-02-30' is not a possible date"),
        ("a: !!python/object/apply:os.getcwd []\n", "line 1: .*only plain values"),
        ("a: &a [*a]\n", "line 1: an alias stands inside its anchor"),
        ("a: " + "[" * 500, "limit of 40 levels"),
        (CHAIN, "limit of 40 levels"),
        (LAUGHS, "limit of 200,000 values"),
        ("#" * 1_000_001, "limit of 1 MB"),
        ("- a\n", "key: value"),
    ],
    ids=range(14),
)
def test_faults_are_told_in_one_line(write, text, message):
    with pytest.raises(InputError, match=rf"a\.yaml.*{message}") as caught:
        read_yaml(write(text, "a.yaml"))
    assert "\n" not in str(caught.value)


def test_a_missing_yaml_file(tmp_path):
    with pytest.raises(MissingFileError):
        read_yaml(tmp_path / "absent.yaml")
