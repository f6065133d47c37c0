from bmrf._core.lattice cimport Lattice
from bmrf._core.native cimport Scenes


cdef class Bank:
    cdef Lattice lattice
    cdef Scenes scenes
