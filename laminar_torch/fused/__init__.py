"""The tuned path. It knows sheets and wiring, and no model. See docs/architecture.md.

`operators` are the sums and laws of connections. `tracing` turns a step's own torch code into a
`graph`, which `planning` cuts into kernels. `cpu` and `cuda` run them, and load on first use.
"""
