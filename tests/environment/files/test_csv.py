"""Traffic tables as people save them: each reads like the clean one, or names the cause."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hcran_gym.core.size_limits import MAX_TABLE_BYTES
from hcran_gym.files.csv.reader import parse_table
from hcran_gym.scenario.traces.traffic import TrafficTrace

VALUES = [[1.5, 0, 12.25], [3, 0.125, 4.5], [0.5, 7, 2]]
BODY = "1.5,0,12.25\n3,0.125,4.5\n0.5,7,2\n"
GERMAN = BODY.replace(",", ";").replace(".", ",")
FRAME = pd.DataFrame(VALUES)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "load.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        trace = TrafficTrace.load("traffic_trace", {"path": path, **options})
        return trace.arrays["slots 0"].tolist()

    return read


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("header", ["", "Zoé,José,café\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings_and_line_ends(read, encoding, header, newline):
    assert read((header + BODY).replace("\n", newline).encode(encoding)) == VALUES


@pytest.mark.parametrize(
    "text",
    [
        GERMAN,
        "sep=;\nA;B;C\n" + GERMAN,
        GERMAN.replace(";", "\t"),
        GERMAN.replace(";", "   "),
        '"1,5",0,"12,25"\n3,"0,125","4,5"\n"0,5",7,2',
        BODY.replace(",", " , "),
        BODY.replace("\n", ",\n"),
        BODY.replace("\n", "\n\n,,\n"),
        "Load in cell 7, 2024\n\na,b,c\n" + BODY,
        "Load,,\nExported,2024\n,,\na,b,c\n-,bit/Hz,bit/Hz\n" + BODY,
        "Run 3 today\na b c\n" + BODY.replace(",", " "),
        "# a comment\n% another\n" + BODY + "# the end",
        "user 1 user 2 user 3\n" + BODY.replace(",", " "),
        ",,,\n,a,b,c\n" + "".join(f",{line}\n" for line in BODY.split()),
        "user3,user1,user2\n12.25,1.5,0\n4.5,3,0.125\n2,0.5,7",
        "a,b,c,time (ms)\n1.5,0,12.25,10\n3,0.125,4.5,11\n0.5,7,2,12",
        FRAME.to_csv(),
        FRAME.to_csv(index_label="slot", sep=";", decimal=","),
        FRAME.to_csv(index=False, header=False, float_format="%.6E", quoting=1),
    ],
)
def test_layouts(read, text):
    assert read(text) == VALUES


@pytest.mark.parametrize(
    ("text", "message", "options", "values"),
    [
        (FRAME.to_csv(index=False), "header or the first slot", {"header": True}, VALUES),
        ("1,2\n0.5,1\n1,0.5", "line 1 .*header", {"header": False}, [[1, 2], [0.5, 1], [1, 0.5]]),
        ("Load\n1,2,3\n" + BODY, "line 2 .*header", {"header": True}, VALUES),
        ("0,1,2\n5,0,5", "line 1 .*header", {"header": True}, [[5, 0, 5]]),
        ("1,250\t2\n", "decimals or thousands", {"decimal": ","}, [[1.25, 2]]),
        ("1.250;2\n", "decimals or thousands", {"decimal": ",", "unit": "bits"}, [[1250, 2]]),
        ("1 250\t2.5\n", "Set decimal", {"decimal": ".", "unit": "bits"}, [[1250, 2.5]]),
        ("load\n1,5\n2,25\n", "one number or two", {"decimal": ","}, [[1.5], [2.25]]),
        ("0,7\n1,7\n2,7\n3,7\n4,7", "rises steadily", {"columns": "skip,user"}, [[7]] * 5),
    ],
)
def test_a_doubt_is_named_and_an_option_settles_it(read, text, message, options, values):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert read(text, **options) == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1.5,x,3\n" + BODY, "line 1, column 2: 'x' is not a number"),
        ("NA,NA,NA\n" + BODY, "line 1, column 1: 'NA'"),
        ("#N/A,1,2\n" + BODY, "line 1, column 1: '#N/A'"),
        ("1.5,2\n" + BODY, "line 1 has 2 columns, but the table has 3"),
        ("a,b,c\n\n" + BODY + "1,NaN,2", r"line 6, column 2 \(b\): 'NaN'"),
        (BODY + "1,\u22122,2", "line 4, column 2: -2 is negative"),
        (BODY + "1,inf,2", "line 4, column 2: inf is too large"),
        (BODY + "1,,2", "line 4, column 2: the cell is empty"),
        ("a,b,c\n1,2,\n3,4,\n", r"line 2, column 3 \(c\): the cell is empty"),
        (BODY + "1,2,3,4\n" + BODY, "line 4 has 4 columns"),
        (GERMAN + "1.5;1;1", "line 4, column 1: '1.5' is not a number with the decimal mark ','"),
        ("slot,a,b\n0,1,2\n1,1,2\nTotal,2,4", r"line 4, column 1 \(slot\): 'Total'"),
        ("slot,a,b\n0,1,2\n1,1,2\n2,1,2\n4,1,2", "line 5.*consecutive slots"),
        ("", "no rows of numbers"),
        ("a,b,c\n", "no rows of numbers"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00!\x00", "not a text file|no rows"),
        (BODY.encode("utf-16")[:-1], "cut short"),
        pytest.param("1," * 100_000, "line 1 is longer than the limit", id="long"),
    ],
)
def test_a_bad_table_names_the_file_and_the_place(read, content, message):
    with pytest.raises(ValueError, match=rf"load\.csv: .*(?:{message})"):
        read(content)


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 128 MiB"):
        TrafficTrace.load("traffic_trace", tmp_path / "big.csv")


@given(
    arrays(float, st.tuples(st.integers(1, 6), st.integers(2, 5)), elements=st.floats(0, 100)),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", "."), ("|", ".")]),
    st.sampled_from(["", "A title\n\n"]),
    st.booleans(),
)
def test_whatever_pandas_writes_reads_back_exactly(values, marks, title, header):
    frame = pd.DataFrame(values).add_prefix("user")
    text = frame.to_csv(sep=marks[0], decimal=marks[1], index=False, header=header)
    np.testing.assert_array_equal(parse_table(title + text).values, values)
