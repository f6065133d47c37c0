from bmrf._core.algebra cimport Products


cdef class Grouping:
    # As `Tables` describes them.
    cdef int most_on, n_kinds
    cdef bint may_tie
    cdef int[::1] orders, kinds, part_starts, parts, face_starts, faces, coface_starts, cofaces
    cdef long long[::1] marks
    cdef double[::1] log_scales, sigma2_edges, log_sigma2
    cdef double[:, ::1] log_higher, log_partition
    # The chance of the `pairs` that are on, summed over η.
    cdef Products by_eta
    cdef int[::1] pairs
    cdef double log_pairs
    cdef bint pairs_changed

    # By orbit: its group; its place in `on`; how many that are on have it as a face.
    cdef int[::1] group, place, carrying
    # By group: its size, in all and by order; its kind; the sum of its orbits' marks.
    cdef int[::1] size, kind
    cdef int[:, ::1] by_order
    cdef long long[::1] mark_sums
    # No group from this one on has a member.
    cdef int top
    # By kind: how many orbits, and how many groups.
    cdef int[::1] kind_orbits, kind_groups
    cdef int[::1] on
    cdef int n_on, n_pairs, n_eligible
    # The candidates that the last edit made eligible, or ineligible.
    cdef int[::1] touched
    cdef int n_touched
    cdef readonly double sigma2
    cdef int sigma2_bin

    # Each edit since the last commit, as an orbit and its old group; and what else is to be undone.
    cdef int[:, ::1] journal
    cdef int n_edits, kept_eligible
    cdef double kept_log_pairs, kept_sigma2

    cpdef double log_prior(self)
    cdef double score_pairs(self)
    cdef void set_sigma2(self, double sigma2)
    cdef long long key(self)
    cdef int vacant(self)
    cdef bint supports(self, int orbit)
    cdef void commit(self)
    cdef void undo(self)
    cdef void become(self, int[::1] tags)
    cdef void edit(self, int orbit, int group)
    cdef int count_eligible_on(self, int orbit)
    cdef void assign(self, int orbit, int group)
    cdef void seat(self, int orbit, int change)
    cdef void toggle(self, int orbit, int change)
