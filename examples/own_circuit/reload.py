import rivals  # registers the model; the checkpoint imports nothing

import laminar_torch as lt

model = lt.load("grown")
print(model(rivals.Stripes().batch(seed=1, indices=range(4))).activity.shape)
