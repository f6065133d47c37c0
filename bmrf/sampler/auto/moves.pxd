from bmrf._core.algebra cimport Stream
from bmrf.sampler.auto.grouping cimport Grouping


cdef class Moves(Grouping):
    cdef Stream random
    # As `Modes` describes them, and how often each orbit or mode is listed.
    cdef int[::1] births, birth_counts, listed, mode_counts
    cdef int[:, ::1] modes
    cdef long long[::1] keys
    # The orbits that a birth or a death has yet to deal with.
    cdef int[::1] waiting
    cdef int n_waiting

    cdef double propose(self, double u)
    cdef double birth(self)
    cdef double death(self)
    cdef double share_on(self)
    cdef void enqueue(self, int orbit)
    cdef double replace(self)
    cdef double switch(self)
    cdef double switch_order(self)
    cdef double split_or_merge(self)
    cdef double change_mode(self)
    cdef double rescale(self)
    cdef double pull(self, int orbit, int group)
    cdef bint may_join(self, int orbit, int group)
    cdef double total_pull(self, int orbit)
    cdef int choose_group(self, int orbit)
