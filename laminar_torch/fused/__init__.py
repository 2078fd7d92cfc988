"""Numba versions of the hot loops, on plain float32 arrays. Import its modules where they are used.

The torch code is the definition; the tests hold both to a literal transcription of the equations.
"""
