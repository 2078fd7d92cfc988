"""Which images a run shows, and when its schedule acts."""

import torch

import laminar_torch as lt
from laminar_torch.models import Lissom
from laminar_torch.training import Development, Phase, Run, Stage

SMALL = {"size": 6, "retina": 6}
BARS = lt.stimuli.Bars(height=6, width=6)


def new_run(*lengths, schedule=None, fraction=1):
    phases = {f"phase{i}": Phase(images, {"name": "bars"}) for i, images in enumerate(lengths)}
    stage = Stage("own", "lissom", phases, schedule=schedule or {})
    return Run.new(Development(stage, 3, fraction, 1, SMALL))


def test_a_later_phase_does_not_repeat_the_images_of_an_earlier_one():
    shown = torch.cat([block.images for block in new_run(3, 4).curriculum.blocks(0)])
    assert shown.equal(BARS.batch(3, range(7)))


def test_a_fraction_brings_a_change_forward_without_rounding_errors():
    run = new_run(200, schedule={"afferent_rate": {100: 0.1, 110: 0.2}}, fraction=0.07)
    assert 100 * 0.07 > 7
    assert run.curriculum.changes == {7: {"afferent.rate": 0.1}, 8: {"afferent.rate": 0.2}}


def test_a_new_rate_reaches_the_law_at_its_own_image_in_the_middle_of_a_block():
    run = new_run(1000, schedule={"afferent_rate": {0: 0.1, 4: 0.9}})
    block = next(run.curriculum.blocks(0))
    run.learn(block)
    assert block.size == run.record.images == 10
    expected = Lissom.build(SMALL, 3).adapted(block.images[:4], {"afferent": 0.1})
    expected = expected.adapted(block.images[4:], {"afferent": 0.9})
    torch.testing.assert_close(run.model.kernels(), expected.kernels())
