from bmrf._core.native cimport Kernel


# The kernel in use. Raises ValueError if BMRF_KERNEL names none that can run here.
cdef const Kernel *current() except NULL
