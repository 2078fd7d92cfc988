import copy

import pytest
import torch

import laminar_torch as lt
from laminar_torch.models import Laminart
from laminar_torch.models.learning import Course, Learner
from tests.helpers import assert_same_state, rectangles

BACKENDS = pytest.mark.parametrize("backend", ["torch", "fused"])


@pytest.mark.parametrize("contrast", [0.5, 1.0, 2.0])
def test_shipped_model_groups_inward_but_not_outward(adult, contrast):
    response = lt.analysis.gap_response(adult, contrast)
    assert response.edge > response.gap > 0.1 > response.one_sided


def test_the_gap_stays_empty_without_horizontal_connections(adult):
    adult.layer23.horizontal.weight.zero_()
    assert lt.analysis.gap_response(adult).gap < 1e-3


def test_orientation_zero_is_vertical_and_the_rest_turn_clockwise():
    y, x = torch.meshgrid(torch.arange(21.0), torch.arange(21.0), indexing="ij")
    edges = torch.stack([x > 10, x + y > 20, y > 10, x > y]).float()[:, None]  # |  /  —  \
    simple = Laminart.build({"orientations": 4})(edges, steps=10).simple
    assert simple[:, :, 6:15, 6:15].sum((2, 3)).argmax(1).tolist() == [0, 1, 2, 3]


def test_kernels_are_copies_with_the_documented_shapes(adult):
    shapes = {name: tuple(kernel.shape) for name, kernel in adult.kernels().items()}
    assert shapes == {
        **dict.fromkeys(["U", "V", "H"], (2, 2, 11, 11)),
        **dict.fromkeys(["W_plus", "W_minus"], (2, 2, 7, 7)),
        **dict.fromkeys(["T_plus", "T_minus"], (2, 2)),
    }
    adult.kernels()["U"].zero_()
    assert adult.kernels()["U"].sum() > 80


@BACKENDS
def test_a_sample_does_not_depend_on_its_batch(backend):
    model, images = lt.load("layer23", backend=backend), rectangles(3, 12, 14)
    images[1] = 0
    stop = lt.StopRule(tolerance=3e-3)
    together = model(images, stop=stop)
    assert together.converged.all() and len(set(together.steps.tolist())) == 3
    for i in range(3):
        alone = model(images[i : i + 1], stop=stop)
        assert_same_state(alone, type(alone)(*(field[i : i + 1] for field in together)))


@BACKENDS
def test_settling_goes_on_from_a_state(backend):
    model, images = lt.load("layer23", backend=backend), rectangles(2, 9, 13)
    early = model(images, steps=4)
    kept = copy.deepcopy(early)
    later, whole = model(images, steps=3, initial=early), model(images, steps=7)
    assert_same_state(later._replace(steps=whole.steps), whole, atol=0)
    assert_same_state(early, kept, atol=0)
    assert not later.converged.any() and later.steps.tolist() == [3, 3]


@BACKENDS
def test_a_call_changes_neither_model_nor_input(backend):
    model, images = lt.load("layer23", backend=backend), rectangles(1)
    model(images, steps=5)
    assert torch.equal(images, rectangles(1))
    for name, weight in lt.load("layer23").state_dict().items():
        assert torch.equal(model.state_dict()[name], weight)


def test_wrapped_borders_make_a_torus(adult):
    images = rectangles(1, 14, 19)

    def mismatch(boundary):
        moved = adult(images.roll((3, 7), (2, 3)), steps=8, boundary=boundary).layer23
        still = adult(images, steps=8, boundary=boundary).layer23
        return (moved - still.roll((3, 7), (2, 3))).abs().max()

    assert mismatch("wrap") < 1e-5 and mismatch("reflect") > 0.05


def test_the_torch_path_has_true_gradients(adult):
    model = adult.double()
    image = 2 * torch.rand(1, 1, 4, 5, dtype=torch.float64)
    names = ["layer23.horizontal.axons", "layer23.inhibition.weight", "layer4.inhibition.weight"]

    def layer23(image, *kernels):
        weights = dict(zip(names, kernels, strict=True))
        return torch.func.functional_call(model, weights, image, {"steps": 4}).layer23

    inputs = [t.clone().requires_grad_() for t in (image, *map(model.get_parameter, names))]
    assert all(g.abs().max() > 0 for g in torch.autograd.grad(layer23(*inputs).sum(), inputs))
    assert torch.autograd.gradcheck(layer23, inputs, fast_mode=True)


def test_a_recorder_holds_the_time_course(adult):
    images, recorder = rectangles(2, 8, 9), lt.Recorder("layer4", "layer23", every=2)
    adult(images, steps=6, recorder=recorder)
    assert recorder.times.tolist() == [0, 2, 4, 6]
    assert recorder["layer23"].shape == (4, 2, 2, 8, 9)
    torch.testing.assert_close(recorder["layer4"][2], adult(images, steps=4).layer4)


@pytest.mark.parametrize(
    ("images", "message"),
    [
        (torch.zeros(1, 8, 8), r"\(batch, 1, height, width\), got \(1, 8, 8\); add an axis"),
        (torch.zeros(1, 3, 8, 8), r"\(batch, 1, height, width\), got \(1, 3, 8, 8\)"),
        (torch.zeros(0, 1, 8, 8), r"\(batch, 1, height, width\)"),
        (torch.zeros(1, 1, 8, 8).numpy(), "got ndarray"),
        (torch.zeros(1, 1, 8, 8, dtype=torch.uint8), "torch.float32.*got torch.uint8"),
        (torch.full((1, 1, 8, 8), torch.nan), "expected finite images"),
        (torch.full((1, 1, 8, 8), torch.inf), "expected finite images"),
    ],
)
def test_bad_images_say_what_was_expected(adult, images, message):
    with pytest.raises(ValueError, match=message):
        adult(images)


@BACKENDS
def test_bad_arguments_say_what_was_expected(backend):
    model, images = lt.load("layer23", backend=backend), rectangles(1, 6, 6)
    with pytest.raises(lt.InputError, match="did you mean 'wrap'"):
        model(images, boundary="wrapp")
    with pytest.raises(lt.InputError, match="steps=0"):
        model(images, steps=0)
    with pytest.raises(lt.InputError, match=r"initial.lgn of shape \(1, 2, 6, 6\)"):
        model(images, initial=model(rectangles(1, 5, 6), steps=1))
    with pytest.raises(lt.InputError, match="unknown population 'layer5'"):
        model(images, stop=lt.StopRule(watch="layer5"))


def test_a_copy_under_other_parameters_keeps_its_path(adult):
    adult.backend, adult.compile_step = "torch", False
    other = adult.with_parameters({"layer23.threshold": 0.2})
    assert (other.backend, other.compile_step) == ("torch", False)


def test_a_start_that_is_not_finite_is_refused(adult):
    images = rectangles(1, 6, 6)
    state = adult(images, steps=1)
    with pytest.raises(lt.InputError, match="expected finite initial.layer23"):
        adult(images, initial=state._replace(layer23=state.layer23 * torch.nan))


def test_a_time_takes_the_nearest_number_of_steps():
    model = Laminart.build({"integration.dt": 0.1})
    assert [model.steps_in(time) for time in (0.01, 0.3, 0.34, 0.36)] == [1, 3, 3, 4]


def test_a_learner_reports_the_mean_settling_steps(adult):
    batches = rectangles(6, 6, 6).unflatten(0, (3, 2))
    assert Learner(adult).learn(batches, Course(("U",), stop=lt.StopRule().fixed(4))) == 4
