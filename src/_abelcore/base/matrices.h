/* Products and LU factors of matrices that fit in cache. At these sizes BLAS and LAPACK spend most
   of their time on calls, locks and copies. */
#include "dispatch.h"

/* c (m x n) = a (m x k) b (k x n). With a `sign` of 1 or -1, the product is added to c or taken
   from it. Each matrix is stored by rows that lie its `step` apart. */
typedef struct {
    ptrdiff_t m, n, k;
    const double *a, *b;
    double *c;
    ptrdiff_t a_step, b_step, c_step;
    double sign;
} Product;

/* For one column. `rows` is a constant at each call, so the sums stay in registers. */
LOOP void dots(int rows, const Product *p, ptrdiff_t first) {
    const double *a = p->a + first * p->a_step, *b = p->b;
    double part[4][4] = {{0}}, *c = p->c + first * p->c_step;
    ptrdiff_t j = 0;
    for (; j + 4 <= p->k && p->b_step == 1; j += 4)
        for (int i = 0; i < rows; i++) {
            KEEP_LOOP LANES(4) part[i][l] += a[i * p->a_step + j + l] * b[j + l];
        }
    double sum[4];
    for (int i = 0; i < rows; i++) sum[i] = (part[i][0] + part[i][2]) + (part[i][1] + part[i][3]);
    for (; j < p->k; j++)
        for (int i = 0; i < rows; i++) sum[i] += a[i * p->a_step + j] * b[j * p->b_step];
    for (int i = 0; i < rows; i++, c += p->c_step) *c = p->sign ? *c + p->sign * sum[i] : sum[i];
}

/* For at least a Vector of columns. A tile of c has up to four rows of up to four vectors, and
   stays in registers. Where the columns do not fill its last vector, that one overlaps the one
   before it. */
#define PRODUCT_BY(Vector)                                                                         \
    LOOP void tile_##Vector(int rows, int count, const Product *p, ptrdiff_t i, ptrdiff_t j) {     \
        enum { WIDTH = sizeof(Vector) / sizeof(double) };                                          \
        const double *a = p->a + i * p->a_step, *b = p->b + j, sign = p->sign;                     \
        double *c = p->c + i * p->c_step + j;                                                      \
        ptrdiff_t c_step = p->c_step, place[4] = {0, WIDTH, 2 * WIDTH, 3 * WIDTH};                 \
        Vector sum[4][4], zero = {0};                                                              \
        if (j + count * WIDTH > p->n) place[count - 1] = p->n - j - WIDTH;                         \
        for (int r = 0; r < rows; r++)                                                             \
            for (int v = 0; v < count; v++) sum[r][v] = zero;                                      \
        for (ptrdiff_t k = 0; k < p->k; k++, b += p->b_step)                                       \
            for (int r = 0; r < rows; r++)                                                         \
                for (int v = 0; v < count; v++)                                                    \
                    sum[r][v] += a[r * p->a_step + k] * *(const Vector *)(b + place[v]);           \
        for (int r = 0; r < rows; r++, c += c_step) {                                              \
            for (int v = 0; v < count; v++)                                                        \
                if (sign) sum[r][v] = *(Vector *)(c + place[v]) + sign * sum[r][v];                \
            for (int v = 0; v < count; v++) *(Vector *)(c + place[v]) = sum[r][v];                 \
        }                                                                                          \
    }                                                                                              \
    LOOP void strip_##Vector(int count, const Product *p, ptrdiff_t j) {                           \
        ptrdiff_t i = 0;                                                                           \
        for (; i + 4 <= p->m; i += 4) tile_##Vector(4, count, p, i, j);                            \
        for (; i + 2 <= p->m; i += 2) tile_##Vector(2, count, p, i, j);                            \
        if (i < p->m) tile_##Vector(1, count, p, i, j);                                            \
    }                                                                                              \
    LOOP void product_##Vector(int most, const Product *p) {                                       \
        enum { WIDTH = sizeof(Vector) / sizeof(double) };                                          \
        for (ptrdiff_t j = 0, count; j < p->n; j += count * WIDTH) {                               \
            ptrdiff_t left = (p->n - j + WIDTH - 1) / WIDTH;                                       \
            count = left <= most ? left : left == most + 1 ? most - 1 : most;                      \
            if (count == 4 && most == 4) strip_##Vector(4, p, j);                                  \
            else if (count == 3) strip_##Vector(3, p, j);                                          \
            else if (count == 2) strip_##Vector(2, p, j);                                          \
            else strip_##Vector(1, p, j);                                                          \
        }                                                                                          \
    }
PRODUCT_BY(Pair)
PRODUCT_BY(Four)
PRODUCT_BY(Eight)

LOOP void product_loop(int lanes, const Product *given) {
    const Product p = *given; /* a copy, which the stores to c cannot change */
    ptrdiff_t i = 0;
    if (lanes == 8 && p.n >= 8) product_Eight(4, &p); /* AVX-512 has twice as many registers */
    else if (lanes >= 4 && p.n >= 4) product_Four(3, &p);
    else if (p.n >= 2) product_Pair(3, &p);
    else if (p.n == 1) {
        for (; i + 4 <= p.m; i += 4) dots(4, &p, i);
        for (; i + 2 <= p.m; i += 2) dots(2, &p, i);
        if (i < p.m) dots(1, &p, i);
    }
}
DISPATCHED_CALL(product, (const Product *p), (p), product_loop(lanes, p))

enum { PANEL = 8 }; /* columns that are eliminated together, by one product */

/* x becomes L^-1 x, for a few unknowns. L has a unit diagonal, and columns that lie n apart. */
LOOP void forward(int count, const double *restrict l, ptrdiff_t n, double *restrict x) {
    for (int i = 1; i < count; i++) {
        double sum = x[i];
        for (int k = 0; k < i; k++) sum -= l[k * n + i] * x[k];
        x[i] = sum;
    }
}

LOOP void backward(int count, const double *restrict u, ptrdiff_t n, double *restrict x) {
    for (int i = count - 1; i >= 0; i--) {
        double sum = x[i];
        for (int k = count - 1; k > i; k--) sum -= u[k * n + i] * x[k];
        double inverse = 1 / u[i * n + i]; /* which, unlike a quotient, need not wait for the sum */
        x[i] = fabs(inverse) < INFINITY ? sum * inverse : sum / u[i * n + i];
    }
}

/* The place of the largest of column[first] to column[n - 1]. Sizes are compared by their bits,
   which vectorises, and puts NaN above all numbers. */
LOOP ptrdiff_t pivot_of(const double *column, ptrdiff_t first, ptrdiff_t n) {
    int64_t largest = 0;
    for (ptrdiff_t i = first; i < n; i++) {
        int64_t size = (int64_t)bits_of(column[i]) & INT64_MAX;
        largest = size > largest ? size : largest;
    }
    while (((int64_t)bits_of(column[first]) & INT64_MAX) != largest) first++;
    return first;
}

/* LU with partial pivoting, stored as LAPACK stores it: by columns, with pivots from 1. A zero
   pivot leaves a diagonal that is zero or not finite. */
LOOP void factor_loop(ptrdiff_t n, double *a, int *pivots) {
    for (ptrdiff_t first = 0; first < n; first += PANEL) {
        ptrdiff_t end = first + PANEL < n ? first + PANEL : n;
        for (ptrdiff_t k = first; k < end; k++) {
            double *column = a + k * n;
            ptrdiff_t row = pivot_of(column, k, n);
            pivots[k] = (int)row + 1;
            for (ptrdiff_t j = 0; j < n && row != k; j++) {
                double held = a[j * n + k];
                a[j * n + k] = a[j * n + row];
                a[j * n + row] = held;
            }
            double pivot = column[k], inverse = 1 / pivot;
            if (fabs(inverse) < INFINITY)
                for (ptrdiff_t i = k + 1; i < n; i++) column[i] *= inverse;
            else
                for (ptrdiff_t i = k + 1; i < n; i++) column[i] /= pivot;
            double *next = column + n + k;
            if (n - k <= PANEL) /* too short for a call */
                for (ptrdiff_t j = k + 1; j < end; j++, next += n)
                    for (ptrdiff_t i = 1; i < n - k; i++) next[i] -= next[0] * column[k + i];
            else if (k + 1 < end)
                simd_product(&(Product){end - k - 1, n - k - 1, 1, next, column + k + 1, next + 1,
                                        n, n, n, -1});
        }
        if (end == n) return;
        for (ptrdiff_t j = end; j < n; j++)
            forward(PANEL, a + first * n + first, n, a + j * n + first);
        simd_product(&(Product){n - end, n - end, PANEL, a + end * n + first, a + first * n + end,
                                a + end * n + end, n, n, n, -1});
    }
}
DISPATCHED(factor, (ptrdiff_t n, double *a, int *pivots), (n, a, pivots))

/* x becomes U^-1 L^-1 x. */
LOOP void substitute_loop(ptrdiff_t n, const double *lu, double *x) {
    ptrdiff_t k = 0;
    for (; k + PANEL < n; k += PANEL) {
        forward(PANEL, lu + k * n + k, n, x + k);
        simd_product(&(Product){1, n - k - PANEL, PANEL, x + k, lu + k * n + k + PANEL,
                                x + k + PANEL, 0, n, 0, -1});
    }
    int count = (int)(n - k);
    forward(count, lu + k * n + k, n, x + k);
    backward(count, lu + k * n + k, n, x + k);
    for (; k > 0; k -= PANEL, count = PANEL) {
        simd_product(&(Product){1, k, count, x + k, lu + k * n, x, 0, n, 0, -1});
        backward(PANEL, lu + (k - PANEL) * (n + 1), n, x + k - PANEL);
    }
}
DISPATCHED(substitute, (ptrdiff_t n, const double *lu, double *x), (n, lu, x))

/* The n x n matrix x becomes L^-T U^-T x. Read by rows, the factors are just those transposes. */
LOOP void substitute_rows_loop(ptrdiff_t n, const double *lu, double *x) {
    for (ptrdiff_t first = 0; first < n; first += PANEL) {
        ptrdiff_t end = first + PANEL < n ? first + PANEL : n;
        simd_product(&(Product){end - first, n, first, lu + first * n, x, x + first * n,
                                n, n, n, -1});
        for (ptrdiff_t i = first; i < end; i++) {
            double inverse = 1 / lu[i * n + i];
            simd_product(&(Product){1, n, i - first, lu + i * n + first, x + first * n, x + i * n,
                                    n, n, n, -1});
            for (ptrdiff_t j = 0; j < n; j++) x[i * n + j] *= inverse;
        }
    }
    for (ptrdiff_t end = n; end > 0; end -= PANEL) {
        ptrdiff_t first = end > PANEL ? end - PANEL : 0;
        simd_product(&(Product){end - first, n, n - end, lu + first * n + end, x + end * n,
                                x + first * n, n, n, n, -1});
        for (ptrdiff_t i = end - 2; i >= first; i--)
            simd_product(&(Product){1, n, end - i - 1, lu + i * n + i + 1, x + (i + 1) * n,
                                    x + i * n, n, n, n, -1});
    }
}
DISPATCHED(substitute_rows, (ptrdiff_t n, const double *lu, double *x), (n, lu, x))
