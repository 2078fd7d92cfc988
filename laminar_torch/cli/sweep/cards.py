"""The GPUs that this process was given, and the names that each goes by."""

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import torch

from laminar_torch.errors import InputError


class Card(NamedTuple):
    name: str  # what gives a job this one in CUDA_VISIBLE_DEVICES
    identity: str  # the same in every process: Slurm may number each job's first card 0


def visible_cards() -> list[Card]:
    count, listed = torch.cuda.device_count(), os.environ.get("CUDA_VISIBLE_DEVICES")
    names = [each.strip() for each in listed.split(",")] if listed else list(map(str, range(count)))
    if count and all(name.startswith("MIG-") for name in names):  # a process sees one at a time
        return [Card(name, name) for name in names]
    return [Card(name, _uuid(number) or name) for number, name in enumerate(names[:count])]


def _uuid(number: int) -> str | None:
    with suppress(RuntimeError, AssertionError):  # CUDA cannot start, as a job will then say
        return f"GPU-{torch.cuda.get_device_properties(number).uuid}"
    return None


def chosen_cards(asked: Sequence[int | str] | None) -> list[Card]:
    """Each card once. Where the visible ones are named by UUID, a number is a place among them."""
    visible = visible_cards()
    cards = visible if asked is None else [_card(str(name), visible) for name in asked]
    return list({card.identity: card for card in cards}.values())


def _card(name: str, visible: list[Card]) -> Card:
    if not name.isdigit():  # CUDA takes any unique start of a UUID
        found = [c for c in visible if any(each.startswith(name) for each in c) and name[4:]]
    elif all(card.name.isdigit() for card in visible):
        found = [card for card in visible if int(card.name) == int(name)]
    else:
        found = visible[int(name) : int(name) + 1]
    if len({card.identity for card in found}) != 1:
        names = ", ".join(card.name for card in visible)
        choice = f"choose from: {names}" if visible else "CUDA finds none, so leave it out"
        raise InputError(f"sweep.gpus names {name}, which is not one GPU of this job; {choice}")
    return found[0]
