"""What the experiments on this paper share: developments that branch off the subject's own."""

import logging
from collections.abc import Mapping
from operator import attrgetter
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from torch import Tensor

from laminar_torch import stimuli
from laminar_torch.analysis import map_pictures
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.columns import weights
from laminar_torch.experiments.controls import Control, Sham, replaced, sham
from laminar_torch.experiments.exhibits import Panels
from laminar_torch.experiments.published import published
from laminar_torch.experiments.searches import declared
from laminar_torch.experiments.subject import Subject
from laminar_torch.training.regrowth import BIRTH

log = logging.getLogger(__name__)

PAPER = Paper(
    "columns",
    "Grossberg & Seitz (2003)",
    "columns",
    printed="columns_printed",
    searches=declared("columns"),
)
PUBLISHED = published("columns")

SUBPLATE, LAYER4, LAYER6 = "lgn_to_subplate", "lgn_to_layer4", "lgn_to_layer6"
NO_SUBPLATE = {"subplate.present": False}
# Round blobs and random weights score 0.05 to 0.1.
TUNED = 0.15
# Columns have formed when the median cell has 70% of its weight from one eye.
SEGREGATED = 0.4


class Branch(NamedTuple):
    subject: Subject
    course: dict[int, Tensor]  # layer 4's weights from the LGN, by images since it branched


_branches: WeakKeyDictionary[Subject, dict[str, Branch]] = WeakKeyDictionary()


def branch(
    subject: Subject,
    after: str | None,
    until: str,
    parameters: Mapping[str, Any] | None = None,
    stimulus: Mapping[str, Any] | None = None,
) -> Branch:
    """`subject.regrown`, made once."""
    changes = dict(parameters or {})
    if isinstance(subject, Sham):
        changes = {key: value for key, value in changes.items() if key not in subject.held}
        subject = subject.origin
    if after is not None:
        then = subject.snapshot(after).params
        changes = {k: v for k, v in changes.items() if "pace" in k or attrgetter(k)(then) != v}
    if not changes and not stimulus:
        return Branch(subject, {})
    made, key = _branches.setdefault(subject, {}), repr((after, until, changes, stimulus))
    if key not in made:
        said = ", ".join(f"{k}={v}" for k, v in (changes | dict(stimulus or {})).items())
        log.info("Developing from %s to %s with %s", after or "the start", until, said)
        grown = subject.regrown(
            _layer4_taps,
            after=after or BIRTH,
            until=until,
            parameters=changes,
            stimulus=stimulus or {},
        )
        made[key] = Branch(grown, dict(grown.course))
    return made[key]


def _layer4_taps(model: Any) -> Tensor:
    return weights.taps(model, LAYER4)


def developed_with(
    text: str,
    after: str | None,
    until: str,
    parameters: Mapping[str, Any] | None = None,
    stimulus: Mapping[str, Any] | None = None,
) -> Control:
    """The control that measures a branch in place of the subject."""
    return replaced(
        text, lambda subject: branch(subject, after, until, parameters, stimulus).subject
    )


def ablated(subject: Subject) -> Subject:
    """The subplate is removed as layer 4 arrives, and the chain goes on without it."""
    return branch(subject, "binocular", "removal", NO_SUBPLATE).subject


ABLATED = replaced("the subplate ablated as layer 4 arrives", ablated)
NOT_ABLATED = sham("the subplate left in place", *NO_SUBPLATE)
NO_LEARNING = replaced(
    "the first weights",
    lambda s: s.regrown(until="subplate", parameters={"learning.step": 0}, fraction=1e-4),
)


def training_images(subject: Subject, phase: str, count: int) -> Tensor:
    """New images of the kind that a phase showed."""
    config = subject.developed()[0].stage.phase(phase).stimulus
    source = stimuli.make_source(config, shape=subject.model.input_shape)
    return source.batch(subject.seed, range(count)).to(subject.model.like)


def example(subject: Subject, phase: str) -> dict[str, Tensor]:
    """The busiest of a few such images, as each eye sees it."""
    images = training_images(subject, phase, 8).cpu()
    image = images[images.std((2, 3)).amin(1).argmax()]
    eyes = ("contra", "ipsi") if len(image) == 2 else ("both eyes",)
    return dict(zip(eyes, image.split(1), strict=True))


def field_panels(fields: Mapping[str, tuple[Any, str]], count: int = 9) -> Panels:
    """The fields of neighbouring cells, summed over channels, for each (model, route)."""
    pictures = {}
    for title, (model, route) in fields.items():
        windows = model.field(route).weight[:count, :count].sum(2, keepdim=True)
        pictures[title] = map_pictures.windows_picture(windows)
    return Panels("colour", pictures)


def orientation_panels(maps: Mapping[str, Any]) -> Panels:
    draw = map_pictures.orientation_picture
    return Panels(
        "colour", {k: map_pictures.with_orientation_key(draw(m)) for k, m in maps.items()}
    )


def eye_panels(maps: Mapping[str, Tensor]) -> Panels:
    """The ipsilateral eye is white."""
    return Panels("colour", {k: map_pictures.grey_picture(m, -1, 1) for k, m in maps.items()})
