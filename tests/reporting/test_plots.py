from laminar_torch.experiments import Curve, Plot
from laminar_torch.reporting.plots import draw


def test_several_models_are_drawn_as_their_mean_within_their_range(saved_figures):
    def plots(*courses):
        return [Plot("t", "x", [Curve("x", [0, 1], course)]) for course in courses]

    draw({"Model": plots([1, 8], [2, 4], [6, 3]), "Control": plots([0, -1])})
    model, control = saved_figures[0].axes
    assert (model.get_title(), control.get_title()) == ("Model", "Control")
    assert model.lines[0].get_xydata().tolist() == [[0, 3], [1, 5]]
    assert control.lines[0].get_xydata().tolist() == [[0, 0], [1, -1]]
    (band,) = model.collections[0].get_paths()
    assert set(map(tuple, band.vertices)) == {(0, 1), (0, 6), (1, 3), (1, 8)}
