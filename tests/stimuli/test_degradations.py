import pytest
import torch

from laminar_torch.stimuli.degradations import degraded

HALVES = torch.tensor([0.4, 0.8]).repeat_interleave(100).expand(1, 200, 200)


@pytest.mark.parametrize(
    ("condition", "levels", "noise"),
    [("clean", [0.4, 0.8], 0), ("low_contrast", [0.55, 0.65], 0.02)],
)
def test_contrast_fades_about_the_mean(condition, levels, noise):
    image, scored = degraded(HALVES, condition)
    halves = image.chunk(2, 2)
    assert [float(each.mean()) for each in halves] == pytest.approx(levels, abs=0.001)
    assert float(halves[0].std()) == pytest.approx(noise, abs=0.001) and scored.all()


def test_what_an_occluder_hides_is_scored_but_its_own_edges_are_not():
    image, scored = degraded(HALVES, "occluders")
    cover = ((image - HALVES) / (0.6 - HALVES))[0]
    assert not scored[(cover > 0.01) & (cover < 0.99)].any()
    # Of every 32 pixels, a bar takes 8, and each of its edges 1.5 on either side.
    shares = [float(each.mean()) for each in (cover, cover * scored, 1.0 * ~scored)]
    assert shares == pytest.approx([8 / 32, 5 / 32, 6 / 32], abs=0.015)
