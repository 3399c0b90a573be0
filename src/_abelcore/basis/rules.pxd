from _abelcore.base.arrays cimport Array


cdef extern from *:
    const double INSET "1e-17"  # of Lobatto's end nodes, as functions are not called on the ends


cdef enum Family:
    GAUSS
    LOBATTO
    LEFT_RADAU
    # The right end and the zeros of P^(1,γ), for γ = 0, 2, 4 and 8. Leaning further to the right
    # keeps collocation stable for a higher effective order.
    RADAU
    LEAN_2
    LEAN_4
    LEAN_8
    FAMILIES

cdef struct Nodes:
    int n
    double* x  # on [0, 1]
    double* back  # 1 − x, to full relative accuracy
    double* weights  # interpolatory, for the weight function 1
    Array synthesis  # [node][degree]: coefficients to values
    Array analysis  # [degree][node]: values to coefficients


cdef int jacobi_rule(int n, double a, double b, double* x, double* weights) except -1 nogil
cdef const Nodes* nodes(Family family, int n) except NULL nogil
