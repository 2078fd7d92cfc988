import numpy as np
import pytest

import laminar_torch as lt
from laminar_torch.experiments import read_curves
from laminar_torch.experiments.spreadsheets import read_columns

PLAIN = "gap,clarté,SEM\n1,0.25,0.1\n2,-1500.5,0.2\n"
TWINS = {
    "plain": PLAIN.encode(),
    "Excel UTF-8": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": PLAIN.replace("\n", "\r").encode(),
    "Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "European": "sep=;\ngap;clarté;SEM\n1;0,25;0,1\n2;-1.500,5;0,2\n".encode("cp1252"),
    "quoted commas": 'gap,clarté,SEM\n1,"0,25","0,1"\n2,"−1 500,5","0,2"\n'.encode(),
    "grouped": 'gap,clarté,SEM\n1,25%,1E-01\n2,"-1,500.5",.2\n'.encode(),
    "units": PLAIN.replace("SEM\n", "SEM\npx,-,-\n").replace("1,0", "１,0").encode(),
    "NumPy": b"# made in 2024\n# " + PLAIN.encode(),
    "NumPy, with spaces": b"# " + PLAIN.replace(",", " ").encode(),
    "plus or minus": "gap,clarté\n1,0.25 ± 0.1\n2,-1500.5+/-0.2\n".encode(),
    "remarks above": b"Subject,12\nExported,2024-01-05\n" + PLAIN.encode(),
    "its own error": PLAIN.replace("SEM", "clarté s.e.m. (ms)").encode(),
    "a soft line break": PLAIN.replace("clarté", "\vclarté\1").encode(),
    "decorated": (
        ",Study 2024,,,\n,,,,\n,gap,clarté,SEM,remark\n,1,0.25,0.1,ok\n,,,,\n"
        ",2,-1500.5,0.2,\n,Source: our lab,,,\n"
    ).encode(),
}


def read(tmp_path, contents, *columns):
    (tmp_path / "d.csv").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return read_curves(tmp_path / "d.csv", *columns)


@pytest.mark.parametrize("name", TWINS)
def test_however_it_was_saved(tmp_path, name):
    (curve,) = read(tmp_path, TWINS[name])
    assert curve.label == "clarté"
    assert np.array([curve.x, curve.y, curve.error]).tolist() == [
        [1, 2],
        [0.25, -1500.5],
        [0.1, 0.2],
    ]


def test_names_gaps_and_headers(tmp_path):
    first, second = read(tmp_path, "surround,a,b\nalone,1,NA\niso,,4\n")
    assert first.x.tolist() == ["alone", "iso"]
    np.testing.assert_array_equal([first.y, second.y], [[1, np.nan], [np.nan, 4]])
    assert read(tmp_path, "1,2\n3,4\n")[0].y.tolist() == [2, 4]
    assert [curve.label for curve in read(tmp_path, "gap,10,20\n1,2,3\n")] == ["10", "20"]


def plain(curves):
    return [
        (c.label, *(None if v is None else v.tolist() for v in (c.x, c.y, c.error))) for c in curves
    ]


@pytest.mark.parametrize("groups", ["gap,old,old,new,new", "gap,old,,new,"])
def test_groups_above_their_means_and_errors(tmp_path, groups):
    curves = read(tmp_path, f"{groups}\n,mean,sd,mean,sd\n5,1,2,3,4\n")
    assert plain(curves) == [("old mean", [5], [1], [2]), ("new mean", [5], [3], [4])]


def test_the_user_names_the_columns_and_is_told_which_were_taken(tmp_path):
    text = ",gap,a,percent error,who\n0,5,1,30,me\n1,6,2,20,me\n"
    curves = read(tmp_path, text, "gap", ["a", 4], [4, None])
    assert plain(curves) == [
        ("a", [5, 6], [1, 2], [30, 20]),
        ("percent error", [5, 6], [30, 20], None),
    ]
    assert [each.source for each in curves] == [
        "From d.csv: x is column 2 (gap), and y is column 3 (a), with error bars from column 4 "
        "(percent error).",
        "From d.csv: x is column 2 (gap), and y is column 4 (percent error). Left out: column 1, "
        "column 5 (who).",
    ]
    (curve,) = read(tmp_path, "condition,10,20\nnear,1,2\nfar,3,4\n", 1, 20)
    assert plain([curve]) == [("20", ["near", "far"], [2, 4], None)]
    with pytest.raises(lt.InputError, match="no one column 'b'.*column 3 .a."):
        read(tmp_path, text, "gap", "b")


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        ("", "no numbers"),
        ("x\n1\n2\n", "no numbers"),
        ("x,y\n1,2\n2,oops\n", "line 3: 'oops'"),
        ("x,y\n1,2\n,3\n", "line 3: column 1 .x. is empty"),
        ("x,y\nn/a,2\n1,3\n", "line 2: column 1 .x. is empty"),
        ("x,y\n#REF!,2\n1,3\n", "line 2: '#REF!'"),
        ("sd,y,x\n1,2,3\n", "put x first"),
        ("x;y\n1;1,234\n", "line 2: 1,234 may"),
        ("x;y\n1;0,5\n2;0.5\n", "line 3: '0.5'"),
        (",x,y\n0,5,1\n1,6,2\n", "column 1 may be x, or only number the rows"),
        ('"","x","y"\n"1",5,1\n"2",6,2\n', "column 1 may be x"),
        ('"x" "y"\n"1" 5 1\n"2" 6 2\n', "line 2 has more cells than the header"),
        ("x,y\n1,0,5\n", "line 2 has more cells than the header"),
        ("x,y,z\n1,1.2 ms,1\n", "line 2: '1.2 ms' in column 2 .y."),
        ("x,y,percent error\n1,2,3\n", "column 3 .percent error. may be a series, or error"),
        ("x,a,b,a_sd,b_sd\n1,2,3,4,5\n", "column 4 .a_sd. may be"),
        ("x,y,lower,upper\n1,2,1,3\n", "column 3 .lower. may be"),
        ("x,y,sd\n1,2,-3\n", "line 2: an error bar is negative"),
        ("x,group,y\n1,old,2\n1,new,3\n", "column 2 .group. may name groups"),
        ("condition,10,20\nnear,1,2\nfar,3,4\n", "line 1 may be a header or data"),
        ("0,1\n0.5,2\n0.7,3\n", "line 1 may be a header or data"),
        ("x,y\nnear,1\nfar,oops\n", "line 3: 'oops'"),
        pytest.param("x,y\n" + "1,2\n" * 10_001, "10,001 points", id="long"),
        pytest.param("1,2\n" * 600_000, "over 2 MB", id="large"),
        (b"PK\x03\x04", "workbook"),
        (b"\x89PNG\0\0", "not text"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, contents, words):
    with pytest.raises(lt.InputError, match=words):
        read(tmp_path, contents)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("cv\n0.25\n0.9\n", {"cv": [0.25, 0.9]}),
        ("CV\n0,25\n0,9\n", {"cv": [0.25, 0.9]}),
        (
            "My cells\n\nid,Peak rate (1/s),depth\nm1,12,3\n# moved\nm2,7.5,x\n",
            {"peak_rate": [12, 7.5]},
        ),
        ("# cv peak_rate\n0.5 3\n", {"cv": [0.5], "peak_rate": [3]}),
        ("depth\n3\n", {}),
    ],
)
def test_named_columns(tmp_path, text, expected):
    (tmp_path / "a.csv").write_text(text)
    assert read_columns(tmp_path / "a.csv", {"cv", "peak_rate"}) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [("cv,CV\n1,2\n", "two columns"), ("id,cv\na,0,5\n", "line 2"), ("cv\nhigh\n", "not a number")],
)
def test_named_columns_that_are_unclear(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(lt.InputError, match=words):
        read_columns(tmp_path / "a.csv", {"cv"})
