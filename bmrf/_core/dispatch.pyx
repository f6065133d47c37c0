"""The choice of instruction set."""

import os


cdef extern from "kernel.h":
    enum:
        MAX_KERNELS
    int supported_kernels(const Kernel **kernels)


cdef const Kernel *kernels[MAX_KERNELS]
cdef int n_kernels = supported_kernels(kernels)
cdef const Kernel *chosen = NULL
if not n_kernels:
    raise ImportError("bmrf needs a processor with SSSE3; a virtual machine may be hiding it")


cdef const Kernel *find(name, source) except NULL:
    names = available()
    if name not in names:
        raise ValueError(
            f"{source} is {name!r}, which is not a kernel that this processor can run; "
            f"choose from {', '.join(names)}"
        )
    return kernels[<int>names.index(name)]


cdef const Kernel *current() except NULL:
    global chosen
    if chosen == NULL:
        name = os.environ.get("BMRF_KERNEL", "").strip().lower()
        chosen = find(name, "BMRF_KERNEL") if name else kernels[0]
    return chosen


def available():
    """The names of the kernels that this processor can run, the fastest first."""
    return [kernels[n].name.decode() for n in range(n_kernels)]


def active():
    """The name of the kernel in use."""
    return current().name.decode()


def select(name):
    """Use this kernel from now on, in every thread."""
    global chosen
    chosen = find(name, "the name")
