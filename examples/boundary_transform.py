"""The cortex as a torchvision transform: a picture in, its boundaries out."""

import skimage.data
from PIL import Image
from torchvision.transforms import v2

import laminar_torch as lt

to_boundaries = v2.Compose(
    [v2.Resize(128), v2.CenterCrop(128), lt.analysis.Readout(lt.load("photos"), "boundaries")]
)
boundaries = to_boundaries(Image.fromarray(skimage.data.astronaut()))
v2.functional.to_pil_image(boundaries).save("boundaries.png")
print(boundaries.shape)
