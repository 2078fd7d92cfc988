"""The tuned path on a GPU: generated Triton kernels, and CUDA graphs that replay them."""
