import numpy as np
import pytest
import torch
from PIL import Image

from laminar_torch.analysis.pictures import kernel_picture
from laminar_torch.reporting.summary import write_results
from laminar_torch.training import Development, Phase, Run, Stage
from laminar_torch.training.monitor import MONITORS, Monitor

KERNEL = torch.linspace(-2, 1, 30).view(2, 1, 3, 5)
MAP = torch.linspace(0, 1, 24).view(3, 2, 4)


class Known(Monitor):
    def kernels(self, model):
        return {"K": KERNEL}

    def maps(self, model):
        return {"map/of_colours": MAP}


@pytest.mark.painted
def test_the_summary_draws_the_model_and_its_history(saved_figures, tmp_path, monkeypatch):
    phases = {name: Phase(images, {"name": "noise"}) for name, images in (("a", 4), ("b", 6))}
    run = Run.new(Development(Stage("own", "laminart", phases), 7, 1, 1))
    monkeypatch.setitem(MONITORS._entries, "laminart", Known)
    run.record.images, run.record.history = (
        10,
        [
            {"images": 0, "reach/mean": 1.0, "reach/farthest": 2.0},
            {"images": 5, "reach/mean": 1.5, "reach/farthest": 4.0, "settle_steps/mean": 30.0},
            {"images": 10, "reach/mean": 2.5, "reach/farthest": 3.0, "settle_steps/mean": 20.0},
        ],
    )
    write_results(run, tmp_path)

    (figure,) = saved_figures
    assert figure.get_suptitle().startswith("stage=own, seed=7\nFinished after 10 images.")
    panels = {axes.get_title(): axes for axes in figure.axes}
    pictures = {"K (peak 2)": kernel_picture(KERNEL), "map: of colours": MAP}
    curves = {
        "reach": {"farthest": [[0, 2], [5, 4], [10, 3]], "mean": [[0, 1], [5, 1.5], [10, 2.5]]},
        "settle steps": {"mean": [[5, 30], [10, 20]]},
    }
    assert list(panels) == [*pictures, *curves]
    for title, picture in pictures.items():
        (shown,) = panels[title].images
        np.testing.assert_allclose(shown.get_array(), np.dstack(picture.numpy()), atol=1e-6)
    for title, expected in curves.items():
        *lines, phase_end = panels[title].lines
        assert {line.get_label(): line.get_xydata().tolist() for line in lines} == expected
        assert list(phase_end.get_xdata()) == [4, 4]
    with Image.open(tmp_path / "summary.png") as file:
        x, y = panels["map: of colours"].transData.transform((3, 1))
        pixel = file.getpixel((int(x), int(file.height - y)))
    np.testing.assert_allclose(pixel[:3], 255 * MAP[:, 1, 3], atol=1)


@pytest.mark.painted
def test_a_logarithmic_axis_has_plain_numbers(saved_figures, tmp_path, monkeypatch):
    run = Run.new(
        Development(Stage("own", "laminart", {"a": Phase(4, {"name": "noise"})}), 7, 1, 1)
    )
    monkeypatch.setitem(MONITORS._entries, "laminart", Known)
    run.record.history = [{"images": 0, **{f"weight/{n}": 3.0**n - 1 for n in range(5)}}]
    write_results(run, tmp_path)
    labels = saved_figures[0].axes[-1].get_yticklabels()
    assert {"0.1", "1", "10"} <= {label.get_text() for label in labels}
