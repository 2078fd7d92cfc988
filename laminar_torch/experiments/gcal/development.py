"""How GCAL's maps develop: over contrast, over seeds, and behind goggles."""

import math
import statistics
from typing import Any

import torch

from laminar_torch import analysis
from laminar_torch.analysis.map_layout import turn
from laminar_torch.experiments.catalogue import Paper
from laminar_torch.experiments.claims import Claim, above, near
from laminar_torch.experiments.controls import UNTRAINED, Sham, changed, sham
from laminar_torch.experiments.exhibits import Curve, Exhibit, Measurement, Plot
from laminar_torch.experiments.gcal.quality import density_by_fit, quality
from laminar_torch.experiments.maps import (
    ANIMAL_DENSITY,
    density_plot,
    inner_map,
    keyed_maps,
    random_map,
    similarity,
)
from laminar_torch.experiments.measures import known, ratio
from laminar_torch.experiments.published import published
from laminar_torch.experiments.subject import Subject
from laminar_torch.training.regrowth import NOW

PAPER = Paper("gcal", "Stevens, Law, Antolík & Bednar (2013)", "gcal")
PUBLISHED = published("gcal")["contrast"]
_NO_GAIN_CONTROL, _NO_ADAPTATION = {"lgn.gain_control": False}, {"threshold.rate": 0}
AL = changed("AL: no gain control", _NO_GAIN_CONTROL)
GCL = changed("GCL: fixed thresholds", _NO_ADAPTATION)
L = changed("L: neither gain control nor adaptation", _NO_GAIN_CONTROL | _NO_ADAPTATION)


def measured_map(model: Any) -> analysis.OrientationMap:
    """Of the afferent input, under gratings of 2.4 cycles a unit."""
    return analysis.orientation_map(model, period=10, angles=8)


@PAPER.experiment(
    Claim(
        "With gain control, the map develops stably at every contrast.",
        [
            above("least stability", 0.5),
            near("least stability", min(PUBLISHED["stability"]["GCAL"])),
        ],
        AL,
        figure=9,
        plots=["stability", "maps"],
    ),
    Claim(
        "With adaptive thresholds, the map is of good quality at every contrast.",
        [above("least quality", 0.9)],
        GCL,
        figure=9,
        plots=["quality", "maps"],
        note="GCAL's maps are good, but at this size so are GCL's, even at 10%. "
        "At `model.size=98`, one GCL map at 10% had a quality of 0.63.",
    ),
    Claim(
        "At full contrast it is both stable and good, where the basic model's is not.",
        [above("stability at 100%", 0.5), above("quality at 100%", 0.9)],
        L,
        figure=6,
    ),
)
def contrast(subject: Subject) -> Measurement:
    """The stage again, at contrasts of 10, 25 and 100%. The whole map is measured 20 times.

    Stability is its mean similarity to the last map. Quality is the paper's, of that last map.
    """
    percents, params = PUBLISHED["percent"], subject.model.params
    grown = (subject.regrown(measured_map, stimulus={"contrast": n / 100}) for n in percents)
    courses = [list(each.course.values()) for each in grown]
    found = {
        "stability": [statistics.fmean(similarity(m, c[-1]) for m in c[1:]) for c in courses],
        "quality": [quality(density_by_fit(each[-1])) for each in courses],
    }
    variant = "GC" * params.lgn.gain_control + "A" * (params.threshold.rate > 0) + "L"
    maps = {f"{n}%": each[-1] for n, each in zip(percents, courses, strict=True)}
    values, plots = dict[str, float](), dict[str, Exhibit](maps=keyed_maps(maps))
    for name, each in found.items():
        values |= {f"least {name}": min(each), f"{name} at 100%": each[-1]}
        theirs = Curve("the paper's", percents, PUBLISHED[name][variant])
        plots[name] = Plot("contrast, %", name, [Curve("model", percents, each)], [theirs])
    return Measurement(values, plots)


SEEDS, RANDOM_MAPS = 20, 200


@PAPER.experiment(
    Claim(
        "Over 20 seeds, maps repeat in columns, with as many pinwheels in each as animals have.",
        [
            above("column spacing / inhibitory radius", 0.5),
            near("pinwheel density", ANIMAL_DENSITY, 0.1),
            near("density of random maps", math.pi, 0.05),
        ],
        UNTRAINED,
        figure=3,
        also=["its standard error", "the same, by the paper's fit", "random maps, by that fit"],
    )
)
def pinwheel_density(subject: Subject) -> Measurement:
    """The central 3/4 of 20 maps. Random maps of that size and spacing check the estimator.

    Their true density is π, so density alone shows no learning: the columns must be there too.
    """
    models = [each.model for each in subject.siblings(SEEDS, subject.developed()[1].images > 0)]
    maps = [inner_map(measured_map(each)) for each in models]
    spacing = statistics.fmean(map(analysis.column_spacing, maps))
    shape = maps[0].preference.shape
    random = [random_map(shape, spacing, seed) for seed in range(RANDOM_MAPS)]
    densities = {
        name: [analysis.pinwheel_density(each) for each in own]
        for name, own in (("GCAL", maps), ("random maps", random))
    }
    values = {
        "column spacing / inhibitory radius": spacing / subject.model.inhibitory.radius,
        "pinwheel density": statistics.fmean(densities["GCAL"]),
        "its standard error": statistics.stdev(densities["GCAL"]) / math.sqrt(SEEDS),
        "density of random maps": statistics.fmean(densities["random maps"]),
        "the same, by the paper's fit": statistics.median(map(density_by_fit, maps)),
        "random maps, by that fit": statistics.median(map(density_by_fit, random)),
    }
    examples = keyed_maps({f"map {n + 1}": each for n, each in enumerate(maps[:4])})
    return Measurement(values, {"maps": examples, "density": density_plot(densities)})


# The paper's noisy discs: of radius 1 and height 2/3, in noise of up to 1/3.
_DISCS = {"name": "waves", "count": 1, "frames": 1, "radius": 24, "softness": 2.4}
_DISCS |= {"contrast": 2 / 3, "noise": 1 / 3}
_BEFORE_EYE_OPENING, _AFTER_IT, _SMEAR = 6000, 6000, 4.0


@PAPER.experiment(
    Claim(
        "Rearing behind goggles that pass only vertical contours expands the vertical domains.",
        [above("vertical share, after / before", 1.5)],
        sham("the same photographs, without goggles"),
        figure=11,
        also=["vertical share"],
    )
)
def stripe_rearing(subject: Subject) -> Measurement:
    """6,000 noisy discs, then 6,000 photographs, smeared vertically with a σ of 4 receptors.

    A cell is vertical if it prefers an angle within 22.5° of that.
    """
    newborn = subject.regrown(stimulus=_DISCS, images=_BEFORE_EYE_OPENING)
    seen = {"name": "photographs", "orientation_bias": 0 if isinstance(subject, Sham) else _SMEAR}
    reared = newborn.regrown(after=NOW, stimulus=seen, images=_AFTER_IT)
    maps = {"at eye opening": measured_map(newborn.model), "reared": measured_map(reared.model)}
    angles = {name: turn(known(each.preference)).rad2deg() for name, each in maps.items()}
    before, after = ((each.abs() < 22.5).float().mean() for each in angles.values())
    middles = torch.arange(-80, 90, 20)
    curves = [Curve(k, middles, v.histc(9, -90, 90) / len(v)) for k, v in angles.items()]
    return Measurement(
        {"vertical share, after / before": ratio(after, before), "vertical share": after},
        {
            "maps": keyed_maps(maps),
            "shares": Plot("degrees from vertical", "share of cells", curves),
        },
    )
