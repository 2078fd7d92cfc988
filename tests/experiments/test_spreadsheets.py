import numpy as np
import pytest

import laminar_torch as lt
from laminar_torch.experiments import read_curves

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
    "decorated": (
        ",Study 2024,,,\n,,,,\n,gap,clarté,SEM,remark\n,1,0.25,0.1,ok\n,,,,\n"
        ",2,-1500.5,0.2,\n,Source: our lab,,,\n"
    ).encode(),
}


def read(tmp_path, contents):
    (tmp_path / "d.csv").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return read_curves(tmp_path / "d.csv")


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


@pytest.mark.parametrize(
    ("contents", "words"),
    [
        ("", "no numbers"),
        ("x\n1\n2\n", "no numbers"),
        ("x,y\n1,2\n2,oops\n", "line 3: 'oops'"),
        ("x,y\n1,2\n,3\n", "line 3: the first column"),
        ("x,y\nn/a,2\n1,3\n", "line 2: the first column"),
        ("x,y\n#REF!,2\n1,3\n", "line 2: '#REF!'"),
        ("sd,y,x\n1,2,3\n", "put x first"),
        ("x;y\n1;1,234\n", "line 2: 1,234 may"),
        ("x;y\n1;0,5\n2;0.5\n", "line 3: '0.5'"),
        (b"PK\x03\x04", "workbook"),
        (b"\x89PNG\0\0", "not text"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, contents, words):
    with pytest.raises(lt.InputError, match=words):
        read(tmp_path, contents)
