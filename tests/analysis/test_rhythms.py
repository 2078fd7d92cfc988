import math

import numpy as np
import pytest
import torch

from laminar_torch import analysis
from laminar_torch.errors import InputError

TIME = np.arange(0, 400, 0.2)[:, None]


def waves(*delays, hertz=40):
    return np.cos(2 * np.pi * hertz / 1000 * (TIME - np.array(delays)))


def test_frequency_and_amplitude_of_a_known_wave():
    traces = 5 + 0.3 * waves(0, 3, hertz=43)
    assert 1000 * analysis.frequency(traces, 0.2) == pytest.approx(43, abs=0.2)
    assert analysis.amplitude(traces) == pytest.approx(0.6, abs=1e-3)


def test_a_constant_lag_is_locked_but_not_synchronous():
    assert analysis.synchrony(waves(0, 0)) == pytest.approx(1)
    assert analysis.synchrony(waves(0, 12.5)) == pytest.approx(-1)
    assert analysis.phase_locking(waves(0, 12.5)) == pytest.approx(1, abs=0.01)
    assert analysis.phase_locking(np.hstack([waves(0), waves(0, hertz=55)])) < 0.05


def test_cross_correlation_peaks_at_the_lag():
    lags, values = analysis.cross_correlation(*waves(0, 3).T, dt=0.2)
    assert lags[values.argmax()] == pytest.approx(3) and values.max() > 0.98


def test_jitter_is_the_spread_of_peak_times():
    delays = [4.03, 5.0, 6.51]
    found = analysis.jitter(waves(*delays), 0.2)
    np.testing.assert_allclose(found.spread, np.std(delays), atol=0.01)
    np.testing.assert_allclose(found.times.diff(), 25, atol=0.01)


@pytest.mark.parametrize(
    "traces",
    [
        np.zeros((500, 3)),
        np.full((500, 3), 0.7),
        np.exp(-TIME / 50) * [1, 2, 3],
        1 + 1e-7 * waves(0, 0, 0),
    ],
    ids=["zero", "constant", "decaying", "rounding"],
)
def test_a_flat_trace_has_no_phase_and_is_never_synchronous(traces):
    assert analysis.phases(traces).isnan().all()
    assert analysis.synchrony(traces) == analysis.phase_locking(traces) == 0
    assert math.isnan(analysis.frequency(traces)) and not len(analysis.jitter(traces).spread)
    assert not analysis.cross_correlation(traces[:, 0], traces[:, 1]).values.any()
    assert not analysis.synchronous_groups(traces).any()


def test_flat_cells_lower_the_score_of_the_rest():
    assert analysis.synchrony(np.hstack([waves(0, 0), 0 * TIME])) == pytest.approx(1 / 3)


def test_multi_unit_activity_counts_each_area():
    spikes = torch.tensor([[[1, 1], [0, 1]], [[0, 1], [0, 0]]])
    areas = torch.tensor([[[1, 1], [0, 0]], [[0, 0], [1, 1]]])
    assert analysis.multi_unit_activity(spikes, areas).tolist() == [[2, 1], [1, 0]]


def test_groups_are_the_cells_that_are_in_step():
    a, b, c, d = analysis.synchronous_groups(waves(0, 12, 1, 13)).tolist()
    assert a == c != b == d


@pytest.mark.parametrize(
    "call",
    [
        lambda: analysis.synchrony(waves(0)),
        lambda: analysis.frequency([1.0]),
        lambda: analysis.frequency(waves(0), dt=0),
        lambda: analysis.amplitude(waves(0) * math.nan),
        lambda: analysis.cross_correlation(waves(0, 1), waves(0, 1)),
        lambda: analysis.multi_unit_activity(np.ones((4, 3)), np.ones((2, 2))),
    ],
)
def test_bad_traces_are_refused(call):
    with pytest.raises(InputError):
        call()


def test_a_phase_is_zero_at_each_peak_and_grows_with_time():
    turned = analysis.phases(waves(3)).numpy() - 2 * np.pi * 0.04 * (TIME - 3)
    assert abs(np.angle(np.exp(1j * turned[500:-500]))).max() < 0.05
