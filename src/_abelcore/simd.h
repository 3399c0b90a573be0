/* The hottest loops, compiled twice: for the baseline processor and for AVX2 with FMA.
   They are in C because Cython cannot attach a target to a function. */
#include <math.h>
#include <stddef.h>

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define LOOP static inline __attribute__((always_inline))
#define WIDE static __attribute__((target("avx2,fma")))
#define processor_is_wide() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#else
#define LOOP static inline
#define WIDE static
#define processor_is_wide() 0
#endif

static int use_wide;

#define DISPATCHED(name, parameters, arguments)                       \
    WIDE void name##_wide parameters { name##_loop arguments; }       \
    static void simd_##name parameters {                              \
        if (use_wide) name##_wide arguments; else name##_loop arguments; \
    }

LOOP double dot(ptrdiff_t n, const double *a, const double *b) {
    double part[4] = {0, 0, 0, 0};
    ptrdiff_t j = 0;
    for (; j + 4 <= n; j += 4)
        for (int l = 0; l < 4; l++) part[l] += a[j + l] * b[j + l];
    for (; j < n; j++) part[0] += a[j] * b[j];
    return (part[0] + part[2]) + (part[1] + part[3]);
}

/* `width` is a constant at each call, so the sums stay in registers. */
LOOP void strip(int width, ptrdiff_t k, const double *a, const double *b, ptrdiff_t ldb,
                double *c, int add) {
    double sum[16];
    for (int l = 0; l < width; l++) sum[l] = 0;
    for (ptrdiff_t p = 0; p < k; p++)
        for (int l = 0; l < width; l++) sum[l] += a[p] * b[p * ldb + l];
    for (int l = 0; l < width; l++) c[l] = add ? c[l] + sum[l] : sum[l];
}

LOOP void product_loop(ptrdiff_t m, ptrdiff_t n, ptrdiff_t k, const double *a, ptrdiff_t lda,
                       const double *b, double *c, int add) {
    for (ptrdiff_t i = 0; i < m; i++, a += lda, c += n) {
        ptrdiff_t j = 0;
        if (n == 1) {
            *c = dot(k, a, b) + (add ? *c : 0);
            continue;
        }
        for (; j + 16 <= n; j += 16) strip(16, k, a, b + j, n, c + j, add);
        for (; j + 8 <= n; j += 8) strip(8, k, a, b + j, n, c + j, add);
        for (; j + 4 <= n; j += 4) strip(4, k, a, b + j, n, c + j, add);
        for (; j < n; j++) strip(1, k, a, b + j, n, c + j, add);
    }
}
DISPATCHED(product,
           (ptrdiff_t m, ptrdiff_t n, ptrdiff_t k, const double *a, ptrdiff_t lda,
            const double *b, double *c, int add),
           (m, n, k, a, lda, b, c, add))

/* `state` is 0 while a point iterates, 1 once it has converged and -1 once it is lost. */
LOOP void secant_loop(ptrdiff_t n, const double *restrict value, const double *restrict target,
                      const double *restrict size, double accuracy, double *restrict x,
                      double *restrict last_x, double *restrict last_value,
                      double *restrict slope, double *restrict state) {
    for (ptrdiff_t i = 0; i < n; i++) {
        double here = x[i], moved = here - last_x[i], miss = value[i] - target[i];
        double scale = fabs(here) + size[i], old_slope = slope[i], old_state = state[i];
        double rise = value[i] - last_value[i], blur = 1e-13 * fabs(value[i]);
        double chord = fabs(rise) <= blur ? old_slope : rise / moved, step = miss / chord;
        /* A long chord is no slope, so a short step along it proves nothing. */
        double outcome = fabs(moved) <= 1e-3 * fabs(here) + accuracy * size[i] ? 1.0 : 0.0;
        outcome = fabs(step) <= accuracy * scale ? outcome : 0.0;
        outcome = fabs(miss) <= 4e-16 * fabs(target[i]) ? 1.0 : outcome;
        outcome = fabs(rise) > blur ? outcome : fabs(miss) <= blur ? 1.0 : -1.0;
        outcome = chord * copysign(1.0, old_slope) > 0 ? outcome : -1.0;
        outcome = fabs(step) + fabs(chord) < INFINITY ? outcome : -1.0;
        double next = outcome >= 0 ? here - step : here;
        x[i] = old_state == 0 ? next : here;
        slope[i] = old_state == 0 ? chord : old_slope;
        state[i] = old_state == 0 ? outcome : old_state;
        last_x[i] = here;
        last_value[i] = value[i];
    }
}
DISPATCHED(secant,
           (ptrdiff_t n, const double *value, const double *target, const double *size,
            double accuracy, double *x, double *last_x, double *last_value, double *slope,
            double *state),
           (n, value, target, size, accuracy, x, last_x, last_value, slope, state))
