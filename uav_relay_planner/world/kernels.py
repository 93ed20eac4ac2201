"""How kernels are compiled.

Numba's cache notices a change only in a kernel's own file. After changing one that another file calls, touch that file.
"""

from numba import njit

# Without Numba's runtime a kernel cannot allocate, but it counts no references and compiles in half the time.
kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
allocating_kernel = njit(cache=True, nogil=True, error_model="numpy")
# Called by kernels only, so it needs neither a cache of its own nor a wrapper for Python.
helper = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True)
# The same, for a long one with several callers, which would take too long to compile into each.
subroutine = njit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
