"""Runs a stage under Lightning. Only `fit`, `module` and `callbacks` import it, as that is slow."""
