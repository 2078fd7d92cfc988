"""The subplate, and the cortical columns that it teaches."""
