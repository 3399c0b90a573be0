"""Keeps a march within `max_elements`, by a least length for its elements as they run out.

The limit is there to end a struggle. It is not to cut short a long schedule or record, so the first
few elements after each edge are free.
"""


cdef enum:
    FREE_ELEMENTS = 8  # after an edge: a mapped one, and those that lead away from it
    ATTEMPTS_PER_ELEMENT = 8  # on average, before they count as further elements
    FREE_ATTEMPTS = 240  # for a singular start


cdef Budget new_budget(Py_ssize_t max_elements) noexcept nogil:
    return Budget(max_elements, 0, 0, 0, 0, 0)


cdef void start_again(Budget* budget) noexcept nogil:
    """Go back to a. The work that this throws away all counts, or it could be repeated for ever."""
    budget.attempts += budget.free_attempts
    budget.elements = budget.free_attempts = budget.free_left = budget.found_edges = 0


cdef void reach_edge(Budget* budget, bint found) noexcept nogil:
    """Edges that the march has `found` may have no end, so only so many of them bring free ones."""
    budget.found_edges += found
    budget.free_left = FREE_ELEMENTS if budget.found_edges <= budget.max_elements else 0


cdef void count_attempt(Budget* budget) noexcept nogil:
    budget.free_attempts += budget.free_left > 0
    budget.attempts += budget.free_left == 0


cdef void count_element(Budget* budget) noexcept nogil:
    budget.elements += budget.free_left == 0
    budget.free_left -= budget.free_left > 0


cdef double least_length(const Budget* budget, double rest, bint spent) noexcept nogil:
    """That at which the work that is left still covers the `rest` of the interval, or 0 while over
    half of it is left. If it is `spent` in other ways, there is none left.
    """
    cdef Py_ssize_t spare = budget.max_elements - max(
        budget.elements, (budget.attempts - FREE_ATTEMPTS) // ATTEMPTS_PER_ELEMENT)
    if spent:
        return rest
    if 2 * spare > budget.max_elements + 1 or budget.free_left and spare > 0:
        return 0
    return rest / max(spare, 1)
