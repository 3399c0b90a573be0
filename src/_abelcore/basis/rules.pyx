"""Gauss–Jacobi rules by Golub–Welsch, and the cached node sets that are built from them."""

from libc.math cimport exp, lgamma, log, pow, tgamma
from libc.stdlib cimport free, malloc

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport at, view
from _abelcore.basis.legendre cimport MAX_NODES, vandermonde, vandermonde_by_degree


cdef extern from "<math.h>" nogil:
    long double sqrtl(long double)

# Polishing in extended precision, where there is any, makes the weights next to a singular end
# right to the last digits too.
ctypedef long double wide


cdef double total_weight(double a, double b) noexcept nogil:
    if a + b < 150:
        return pow(2, a + b + 1) * (tgamma(a + 1) / tgamma(a + b + 2) * tgamma(b + 1))
    return exp((a + b + 1) * log(2) + lgamma(a + 1) + lgamma(b + 1) - lgamma(a + b + 2))


cdef void jacobi_matrix(int n, wide a, wide b, wide* diagonal, wide* beside) noexcept nogil:
    """The recurrence of the orthonormal polynomials; beside[k] joins k and k + 1."""
    cdef int k
    cdef wide c = a + b + 2
    diagonal[0] = (b - a) / c
    beside[0] = 2 / c * sqrtl((a + 1) * (b + 1) / (c + 1))
    for k in range(1, n):
        c = 2 * k + 2 + a + b
        diagonal[k] = (b - a) * (b + a) / (c * (c - 2))
        beside[k] = 2 / c * sqrtl((k + 1 + a) * (k + 1 + b) * (k + 1) * (k + 1 + a + b)
                                  / ((c - 1) * (c + 1)))


cdef wide polish(int n, const wide* diagonal, const wide* beside, wide* x) noexcept nogil:
    """Take a Newton step to a zero of p_n. Return the sum of p_k² before the step."""
    cdef wide p = 1, dp = 0, old_p = 0, old_dp = 0, link = 0, squares = 0, shifted
    cdef int k
    for k in range(n):
        squares += p * p
        shifted = x[0] - diagonal[k]
        old_dp, dp = dp, (shifted * dp + p - link * old_dp) / beside[k]
        old_p, p = p, (shifted * p - link * old_p) / beside[k]
        link = beside[k]
    x[0] -= p / dp
    return squares


cdef bint golub_welsch(int n, double a, double b, double* x, double* weights,
                       wide* diagonal) noexcept nogil:
    cdef wide* beside = diagonal + n
    cdef wide node
    cdef double total = total_weight(a, b)
    cdef int j
    jacobi_matrix(n, a, b, diagonal, beside)
    for j in range(n):
        x[j], weights[j] = diagonal[j], beside[j]
    if not linalg.tridiagonal_eigenvalues(n, x, weights):
        return False
    for j in range(n):
        node = x[j]
        polish(n, diagonal, beside, &node)
        weights[j] = total / polish(n, diagonal, beside, &node)
        x[j] = node
    if a == b:
        for j in range(n // 2):
            x[j], weights[j] = -x[n - 1 - j], weights[n - 1 - j]
        if n % 2:
            x[n // 2] = 0
    return True


cdef int jacobi_rule(int n, double a, double b, double* x, double* weights) except -1 nogil:
    """Nodes and weights for (1−x)^a (1+x)^b on [−1, 1]."""
    if n < 1:
        return 0
    cdef wide* recurrence = <wide*>malloc(2 * n * sizeof(wide))
    if recurrence == NULL:
        raise MemoryError
    cdef bint found = golub_welsch(n, a, b, x, weights, recurrence)
    free(recurrence)
    if not found:
        raise ArithmeticError("LAPACK found no eigenvalues for this Gauss–Jacobi rule")
    return 0


cdef int place(Family family, int n, double* x, double* scratch) except -1 nogil:
    if family == GAUSS or (family == LOBATTO and n == 1):
        return jacobi_rule(n, 0, 0, x, scratch)
    x[0], x[n - 1] = -1, 1
    if family == LOBATTO:
        return jacobi_rule(n - 2, 1, 1, x + 1, scratch)
    if family == LEFT_RADAU:
        return jacobi_rule(n - 1, 0, 1, x + 1, scratch)
    return jacobi_rule(n - 1, 1, 0 if family == RADAU else 1 << (family - RADAU), x, scratch)


cdef Nodes* CACHE[<int>FAMILIES][MAX_NODES + 1]


cdef int build(Family family, int n) except -1 with gil:
    """Fill one entry of the cache. It lasts as long as the process, and the GIL guards it."""
    cdef int pivots[MAX_NODES]
    cdef int j
    if not 1 <= n <= MAX_NODES:
        raise ValueError(f"a rule has 1 to {MAX_NODES} nodes, not {n}")
    if CACHE[<int>family][n] != NULL:
        return 0
    cdef Nodes* rule = <Nodes*>malloc(sizeof(Nodes) + (3 + 2 * n) * n * sizeof(double))
    if rule == NULL:
        raise MemoryError
    rule.n, rule.x = n, <double*>(rule + 1)
    rule.back, rule.weights = rule.x + n, rule.x + 2 * n
    rule.synthesis, rule.analysis = view(rule.x + 3 * n, n, n), view(rule.x + (3 + n) * n, n, n)
    place(family, n, rule.x, rule.weights)
    for j in range(n):
        rule.x[j], rule.back[j] = (1 + rule.x[j]) / 2, (1 - rule.x[j]) / 2
    vandermonde_by_degree(rule.x, rule.synthesis)
    linalg.factor(n, rule.synthesis.data, pivots)
    linalg.invert(n, rule.synthesis.data, pivots, rule.analysis.data)
    vandermonde(rule.x, rule.synthesis)
    for j in range(n):
        rule.weights[j] = at(rule.analysis, 0, j)
    CACHE[<int>family][n] = rule
    return 0


cdef const Nodes* nodes(Family family, int n) except NULL nogil:
    if not 1 <= n <= MAX_NODES or CACHE[<int>family][n] == NULL:
        build(family, n)
    return CACHE[<int>family][n]
