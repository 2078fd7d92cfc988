"""The maps of the two layers, and the horizontal connections across them."""

from laminar_torch import analysis
from laminar_torch.experiments.claims import Claim, above, below, near
from laminar_torch.experiments.controls import UNTRAINED
from laminar_torch.experiments.exhibits import Measurement, Panels
from laminar_torch.experiments.maps import ANIMAL_DENSITY, density_plot, keyed_maps
from laminar_torch.experiments.measures import ratio
from laminar_torch.experiments.subject import Subject
from laminar_torch.experiments.v1.paper import (
    PAPER,
    horizontal_measures,
    horizontal_picture,
    imaged,
    map_measures,
)

# Tree shrews: Bosking, Zhang, Schofield & Fitzpatrick (1997).
_LIKE_SHARE, _AXIAL_SHARE = 0.576, 0.8


@PAPER.experiment(
    Claim(
        "Both layers grow smooth orientation maps with pinwheels.",
        [
            below("neighbours' difference, layer4", 20),
            below("neighbours' difference, layer23", 20),
            near("pinwheel density", ANIMAL_DENSITY),
        ],
        UNTRAINED,
        note="The maps are smooth, but have more pinwheels to a hypercolumn than animals' have.",
    ),
    Claim("The two maps are in register.", [above("register", 0.5)], UNTRAINED, plots=["maps"]),
)
def maps(subject: Subject) -> Measurement:
    """Gratings of two periods fill the screen. Unrelated neighbours differ by 45°.

    Register is 1 for equal maps, and 0 for unrelated ones. Pinwheels are counted in layer 2/3.
    """
    found = imaged(subject.model)
    density = analysis.pinwheel_density(found["layer23"])
    return Measurement(
        map_measures(found) | {"pinwheel density": density},
        {"maps": keyed_maps(found, shaded=False), "density": density_plot({"V1": [density]})},
    )


@PAPER.experiment(
    Claim(
        "Horizontal connections join like orientations.",
        [above("like share / chance", 1.2), near("like share", _LIKE_SHARE)],
        UNTRAINED,
    ),
    Claim(
        "They run along the axis of their orientation.",
        [above("axial share", 0.6), near("axial share", _AXIAL_SHARE)],
        UNTRAINED,
    ),
)
def horizontal_connections(subject: Subject) -> Measurement:
    """The lab's measures, after Bosking et al. (1997), of weights beyond a third of the radius.

    The like share comes from cells within 35° of the preference. The axial share is 0.5 by chance.
    """
    model = subject.model
    orientations, middle = imaged(model)["layer23"], model.params.size // 2
    values = horizontal_measures(model, orientations)
    values["like share / chance"] = ratio(values["like share"], values["like share by chance"])
    cells = [(middle, middle + step * middle // 6) for step in (-1, 0, 1)]
    pictures = {f"cell {each}": horizontal_picture(model, orientations, each) for each in cells}
    return Measurement(values, {"connections": Panels("colour", pictures)})
