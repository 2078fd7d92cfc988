"""What `print(model)` says."""

import textwrap
from typing import Any

from laminar_torch.models.learning import Learner


def described(model: Any, layers: str) -> str:
    """torch's tree of `layers`, under the model's pathways, plastic kernels and interventions."""
    facts = {
        "pathways": ", ".join(model.pathways),
        "plastic": "; ".join(f"{', '.join(own)} by {law}" for law, own in _by_law(model).items()),
    }
    for name, each in model.interventions.items():
        facts[f"intervention {name}"] = textwrap.shorten(str(each), 180)
    lines = [
        textwrap.fill(
            f"{name}: {text or 'none'}", 96, initial_indent="  ", subsequent_indent=4 * " "
        )
        for name, text in facts.items()
    ]
    head, _, tree = layers.partition("\n")
    return "\n".join([head if tree else head.removesuffix(")"), *lines, tree or ")"])


def _by_law(model: Any) -> dict[str, list[str]]:
    """The kernels that the next image could change."""
    learner, names = Learner(model), dict[str, list[str]]()
    held = learner.held()
    for name, (weight, law) in learner.plasticity.items():
        if name not in held and law.group_of(weight)["lr"]:
            names.setdefault(type(law).__name__, []).append(name)
    return names
