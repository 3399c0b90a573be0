cdef struct Budget:
    Py_ssize_t max_elements
    Py_ssize_t elements, attempts  # that have been counted against it
    Py_ssize_t free_attempts  # that have not, in the present march
    int free_left  # elements that are still free after the last edge
    Py_ssize_t found_edges  # that the present march has reached


cdef Budget new_budget(Py_ssize_t max_elements) noexcept nogil
cdef void start_again(Budget* budget) noexcept nogil
cdef void reach_edge(Budget* budget, bint found) noexcept nogil
cdef void count_attempt(Budget* budget) noexcept nogil
cdef void count_element(Budget* budget) noexcept nogil
cdef double least_length(const Budget* budget, double rest, bint spent) noexcept nogil
