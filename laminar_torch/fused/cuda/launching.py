"""Makes Triton kernels from text, and launches them."""

import functools
import hashlib
import linecache
from typing import Any

import torch
import triton
import triton.language as tl
from torch import Tensor


def launch(kernel: Any, programs: int, first: Tensor, *arguments: Any, **constants: Any) -> None:
    """Triton launches on the current device, whichever the tensors are on."""
    with torch.cuda.device(first.get_device()):
        kernel[(programs,)](first, *arguments, **constants)


@functools.cache
def from_source(parameters: tuple[str, ...], body: tuple[str, ...]) -> Any:
    """A kernel of those lines. Triton caches its machine code on disk."""
    source = "\n    ".join([f"def kernel({', '.join(parameters)}):", *body]) + "\n"
    # Triton reads a function's source through `inspect`, which looks here.
    name = f"<laminar-{hashlib.sha256(source.encode()).hexdigest()[:16]}>"
    linecache.cache[name] = len(source), None, source.splitlines(keepends=True), name
    namespace: dict[str, Any] = {"tl": tl, "__name__": __name__}
    exec(compile(source, name, "exec"), namespace)
    return triton.jit(namespace["kernel"])


def launch_a_trial() -> None:
    """Raises if Triton cannot compile and launch here."""
    cell = torch.zeros(1, device="cuda")
    launch(from_source(("cell",), ("tl.store(cell, 1.0)",)), 1, cell)
    if cell.item() != 1:
        raise RuntimeError("a trial kernel did nothing")
