import json

import pytest

from tests.release.interface import PINNED, breaks, still_takes


def test_every_released_name_argument_and_key_is_still_there():
    assert breaks(json.loads(PINNED.read_text())) == []


def test_a_loss_is_noticed():
    calls = {"laminar_torch.gone": "", "laminar_torch.load": "file"}
    assert len(breaks({"calls": calls, "names": {"train": "seed gone"}})) == 3


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a b= d= *c= *e=", True),
        ("a= b= c=", True),
        ("a d= b= *c=", False),
        ("a b *c=", False),
        ("a *b= *c=", False),
        ("a b= *c= *d", False),
        ("a b=", False),
    ],
)
def test_which_changes_of_arguments_break_a_caller(new, fits):
    assert still_takes(["a", "b=", "*c="], new.split()) == fits
