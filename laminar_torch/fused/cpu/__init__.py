"""Numba loops for connections and laws, and LLVM code for the arithmetic between them."""
