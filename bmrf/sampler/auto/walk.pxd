from bmrf._core.algebra cimport Quadratic
from bmrf.sampler.auto.moves cimport Moves


cdef class Walk(Moves):
    cdef Quadratic quadratic
    cdef double power, weight_precision, weight_reach
    cdef bint fixed
    cdef double[::1] multiples
    # The quadratic's own arrays.
    cdef int[::1] rows
    cdef double[:, ::1] design
    cdef double[::1] precisions, deviates, weights, draws
    # By group: its first orbit, and its column in the design.
    cdef int[::1] first, column
    cdef int n_columns
    # Where it stands: the deviates of the values, and the two parts of its log density.
    cdef double[::1] held, held_weights
    cdef int n_held
    cdef double score, correction

    cdef void step(self)
    cdef bint accepts(self, double log_ratio)
    cdef bint corrects(self, double log_ratio)
    cdef void move_values(self)
    cdef void move_weights(self)
    cdef double integrate(self)
    cdef void restore(self)
