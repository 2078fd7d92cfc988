"""The laws' settings and state, stored under the name of the weights that they train."""

import copy
from collections.abc import Sequence
from typing import Any

from torch import nn

from laminar_torch.errors import CheckpointError
from laminar_torch.optim.law import LocalLaw


def stored_laws(model: nn.Module, laws: Sequence[LocalLaw]) -> dict[str, dict[str, Any]]:
    stored = {}
    for law in laws:
        whole, names = law.state_dict(), _names(model, law)
        groups, state = whole.pop("param_groups"), whole.pop("state")
        for group in groups:
            settings = {key: value for key, value in group.items() if key != "params"}
            for number in group["params"]:
                own = {"settings": settings, "state": state.get(number, {})}
                stored[names[number]] = own | ({"shared": whole} if whole else {})
    return stored


def restore_laws(model: nn.Module, laws: Sequence[LocalLaw], stored: Any) -> None:
    """It does not matter in which order, or among which laws, the model now lists its kernels."""
    for position, law in enumerate(laws):
        if isinstance(stored, list):  # from format 1
            law.load_state_dict(stored[position])
            continue
        whole, names = law.state_dict(), _names(model, law)
        for name in set(names) - stored.keys():
            raise CheckpointError(
                f"{name} did not learn in the run that is to be resumed; start a new one with init="
            )
        for group in whole["param_groups"]:
            group.update(stored[names[group["params"][0]]]["settings"])
        whole["state"] = {number: stored[name]["state"] for number, name in enumerate(names)}
        law.load_state_dict(whole | stored[names[0]].get("shared", {}))


def restore_states(model: nn.Module, laws: Sequence[LocalLaw], stored: Any) -> None:
    """What the laws had kept, such as a running mean, under the settings that they now have."""
    for position, law in enumerate(laws):
        if isinstance(stored, list):  # from format 1
            state = stored[position]["state"]
        else:
            names = enumerate(_names(model, law))
            state = {number: stored[name]["state"] for number, name in names if name in stored}
        if any(state.values()):
            law.load_state_dict(law.state_dict() | {"state": copy.deepcopy(state)})


def _names(model: nn.Module, law: LocalLaw) -> list[str]:
    """Those of the law's weights, in the order in which its `state_dict` numbers them."""
    keys = {id(each): name for name, each in model.state_dict(keep_vars=True).items()}
    weights = [weight for group in law.param_groups for weight in group["params"]]
    if not all(id(weight) in keys for weight in weights):
        raise CheckpointError(
            f"{type(law).__name__} trains weights that the model does not store; "
            "make them one of its parameters"
        )
    return [keys[id(weight)] for weight in weights]
