"""The user's own arrays, in forms and shapes that a measurement did not ask for."""

import numpy as np
import pytest
import torch

import laminar_torch as lt


@pytest.mark.parametrize("convert", [np.asarray, torch.from_numpy, np.ma.asarray])
def test_a_complex_orientation_map_keeps_its_pinwheels_and_spacing(convert):
    y, x = (np.indices((48, 48)) + 0.5) * 2 * np.pi / 12
    field = np.cos(x) + 1j * np.cos(y)
    found = lt.analysis.pinwheels(convert(field))
    assert len(found.signs) == 64
    torch.testing.assert_close(found, lt.analysis.pinwheels(np.angle(field) / 2 % np.pi))
    assert lt.analysis.pinwheel_density(convert(field)) == pytest.approx(4, rel=0.06)
    assert lt.analysis.wavelength(convert(np.exp(1j * x))) == pytest.approx(12, rel=0.03)
    with pytest.raises(lt.InputError, match="complex"):
        lt.analysis.ocular_dominance_from(convert(field), convert(field))


def test_a_probe_of_the_wrong_shape_is_refused():
    with pytest.raises(lt.InputError, match="one cell's window"):
        lt.analysis.orientation_tuning(lt.load("columns"), shape=(26, 26))


@pytest.mark.parametrize(
    ("measure", "shapes"),
    [
        (lt.analysis.boundaries, [(5, 6), (0, 5, 6)]),
        (lt.analysis.thin_boundaries, [(5, 6), (0, 5, 6)]),
        # The last is a field's weights, whose diagonal means nothing.
        (lt.analysis.reach, [(5,), (5, 5), (2, 2, 4, 4), (6, 6, 1, 5, 5)]),
        (lt.analysis.iso_orientation_share, [(5, 5), (6, 6, 1, 5, 5)]),
        (lt.analysis.central, [(5,)]),
        (lt.analysis.boundary_scores, [(99, 4), (0, 99, 4), (2, 99, 6)]),
    ],
)
def test_a_wrong_shape_is_refused_with_the_right_one(measure, shapes):
    for shape in shapes:
        with pytest.raises(lt.InputError, match="expected .* of shape"):
            measure(torch.ones(shape))
