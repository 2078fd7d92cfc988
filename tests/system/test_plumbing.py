import threading

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from laminar_torch.cli.arguments import assignment, for_hydra
from laminar_torch.system.home import without_home
from laminar_torch.system.locks import locked
from laminar_torch.system.processes import cause_of_death


def test_only_the_home_folder_itself_becomes_a_tilde(monkeypatch):
    monkeypatch.setenv("HOME", "/home/ann")
    paths = ["/home/ann", "in /home/ann/a", "/home/anna/a", "/mnt/home/ann/a"]
    assert without_home(paths) == ["~", "in ~/a", *paths[2:]]


def test_a_lock_that_may_wait_is_had_once_its_holder_is_done(tmp_path):
    order = []

    def second():
        with locked(tmp_path / "a", wait=True):
            order.append("second")

    with locked(tmp_path / "a", wait=False):
        (thread := threading.Thread(target=second)).start()
        thread.join(0.3)
        order.append("first")
    thread.join()
    assert order == ["first", "second"]


def test_a_child_s_last_line_is_its_cause_of_death():
    assert cause_of_death(1, "Stage layer23\nerror: no room\n") == "no room"
    assert cause_of_death(3, "") == "exit status 3"


@pytest.mark.parametrize("value", [None, 0.5, "a b, c", "12", ["sd", None, 2]])
def test_a_printed_argument_reads_back_as_its_value(value):
    argument = for_hydra(assignment("key", value), [])
    assert OverridesParser.create().parse_override(argument).value() == value
