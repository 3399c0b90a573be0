/* Cholesky's factorisation of a small matrix, and the inverse of its factor.
   Below a few hundred rows this is three to four times as fast as OpenBLAS, whose unblocked
   routines do most of the work there. */
#include "dispatch.h"

enum { PANEL = 4, STRIP = 8 }; /* the rows of a tile, and the unit of the length of a row */

/* c[i][l] -= the sum over p < count of a[p][i] b[p][l], for so many columns l. All three have the
   same stride. */
#define TILE_OF(Vector, columns)                                                                \
    LOOP void subtract_##columns(ptrdiff_t count, ptrdiff_t stride, const double *a,            \
                                 const double *b, double *c) {                                  \
        enum { VECTORS = columns * sizeof(double) / sizeof(Vector) };                           \
        Vector sum[PANEL][VECTORS] = {0};                                                       \
        for (ptrdiff_t p = 0; p < count; p++, a += stride, b += stride)                         \
            for (int i = 0; i < PANEL; i++)                                                     \
                for (int j = 0; j < VECTORS; j++) sum[i][j] += a[i] * ((const Vector *)b)[j];   \
        for (int i = 0; i < PANEL; i++, c += stride)                                            \
            for (int j = 0; j < VECTORS; j++) ((Vector *)c)[j] -= sum[i][j];                    \
    }
TILE_OF(Pair, 4)
TILE_OF(Four, 8)
TILE_OF(Eight, 16)

/* The same for the columns from j to end. In a `lower` triangle b, column j begins at row j. */
LOOP void subtract(int lanes, ptrdiff_t count, ptrdiff_t stride, const double *a, const double *b,
                   double *c, ptrdiff_t j, ptrdiff_t end, int lower) {
    for (int width; j < end; j += width) {
        ptrdiff_t skipped = lower ? j - j % STRIP : 0;
        const double *left = a + skipped * stride, *right = b + skipped * stride + j;
        width = lanes == 2 ? 4 : lanes == 8 && j + STRIP < end ? 16 : 8;
        if (width == 16) subtract_16(count - skipped, stride, left, right, c + j);
        else if (width == 8) subtract_8(count - skipped, stride, left, right, c + j);
        else subtract_4(count - skipped, stride, left, right, c + j);
    }
}

/* Solve L X = rows in place, for the PANEL rows of a panel. L has its diagonal inverted. */
LOOP void solve_panel(ptrdiff_t length, double lower[PANEL][PANEL], double *restrict first,
                      double *restrict second, double *restrict third, double *restrict fourth) {
    double l[PANEL][PANEL]; /* a copy, which no row can alias */
    memcpy(l, lower, sizeof l);
    for (ptrdiff_t j = 0; j < length; j++) {
        double a = first[j] * l[0][0], b = (second[j] - l[1][0] * a) * l[1][1];
        double c = (third[j] - l[2][0] * a - l[2][1] * b) * l[2][2];
        fourth[j] = (fourth[j] - l[3][0] * a - l[3][1] * b - l[3][2] * c) * l[3][3];
        first[j] = a, second[j] = b, third[j] = c;
    }
}
#define ROWS(start) start, start + stride, start + 2 * stride, start + 3 * stride

/* Factorise D A D + diag(added) as U^T U, where D = diag(scale) and A is m by m, given by its
   upper triangle. Unless `inverse` is null, it receives the inverse of U^T. Both results are
   `stride` by `stride`, a multiple of STRIP. *failed is set if the matrix is not positive. */
LOOP void cholesky_loop(int lanes, ptrdiff_t m, const double *restrict a, ptrdiff_t lda,
                        const double *restrict scale, const double *restrict added,
                        ptrdiff_t stride, double *u, double *inverse, int *failed) {
    *failed = 0;
    for (ptrdiff_t top = 0; top < m; top += PANEL) {
        ptrdiff_t left = top - top % STRIP;
        double *panel = u + top * stride, *rows = inverse ? inverse + top * stride : NULL;
        for (ptrdiff_t i = top; i < top + PANEL; i++) { /* rows beyond m are of the identity */
            double *restrict row = u + i * stride, factor = i < m ? scale[i] : 0;
            KEEP_LOOP LANES(STRIP) row[left + l] = 0;
            KEEP_LOOP LANES(STRIP) row[stride - STRIP + l] = 0;
            for (ptrdiff_t j = i; j < m; j++) row[j] = factor * a[i * lda + j] * scale[j];
            row[i] += i < m ? added[i] : 1;
            if (rows) {
                memset(inverse + i * stride, 0, stride * sizeof(double));
                inverse[i * stride + i] = 1;
            }
        }
        subtract(lanes, top, stride, u + top, u, panel, left, stride, 0);
        if (rows) subtract(lanes, top, stride, u + top, inverse, rows, 0, top, 1);
        double lower[PANEL][PANEL] = {{0}};
        for (int i = 0; i < PANEL; i++)
            for (int j = 0; j <= i; j++) {
                double rest = panel[j * stride + top + i];
                for (int p = 0; p < j; p++) rest -= lower[i][p] * lower[j][p];
                if (j == i && !(rest > 0)) {
                    *failed = 1;
                    return;
                }
                lower[i][j] = j < i ? rest * lower[j][j] : 1 / sqrt(rest);
            }
        solve_panel(stride - top, lower, ROWS(panel + top));
        if (rows) solve_panel(top + PANEL, lower, ROWS(rows));
    }
}
DISPATCHED_CALL(cholesky,
                (ptrdiff_t m, const double *a, ptrdiff_t lda, const double *scale,
                 const double *added, ptrdiff_t stride, double *u, double *inverse, int *failed),
                (m, a, lda, scale, added, stride, u, inverse, failed),
                cholesky_loop(lanes, m, a, lda, scale, added, stride, u, inverse, failed))
