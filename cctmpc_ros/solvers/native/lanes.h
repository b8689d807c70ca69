/* Several numbers handled at once: four with AVX, and two on other processors, ARM among them. */
#pragma once

#include <math.h>

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")
/* Every matrix row is padded to a whole number of lanes, of either width. */
#define PADDED(count) (((count) + 3) / 4 * 4)

INLINE double greater(double a, double b) { return a > b ? a : b; }
INLINE double lesser(double a, double b) { return a < b ? a : b; }

#ifdef __AVX__
#define LANES 4
typedef double lanes __attribute__((vector_size(32)));

INLINE lanes all(double x) { return (lanes){x, x, x, x}; }
INLINE lanes gathered(const double *x) { return (lanes){x[0], x[1], x[2], x[3]}; }
INLINE lanes ones_after(int i) { return (lanes){0, i < 1, i < 2, i < 3}; }
INLINE lanes lane_max(lanes a, lanes b) { return __builtin_ia32_maxpd256(a, b); }
INLINE lanes lane_sqrt(lanes x) { return __builtin_ia32_sqrtpd256(x); }
INLINE double sum_of(lanes x) { return (x[0] + x[1]) + (x[2] + x[3]); }
INLINE double greatest_of(lanes x) { return greater(greater(x[0], x[1]), greater(x[2], x[3])); }

/* Lane i is the sum of x[i]. */
INLINE lanes sums_of(const lanes *x) {
    const lanes a = x[0], b = x[1], c = x[2], d = x[3];
    const lanes ab = (lanes){a[0], b[0], a[2], b[2]} + (lanes){a[1], b[1], a[3], b[3]};
    const lanes cd = (lanes){c[0], d[0], c[2], d[2]} + (lanes){c[1], d[1], c[3], d[3]};
    return (lanes){ab[0], ab[1], cd[0], cd[1]} + (lanes){ab[2], ab[3], cd[2], cd[3]};
}
#else
#define LANES 2
typedef double lanes __attribute__((vector_size(16)));
typedef long long lane_mask __attribute__((vector_size(16)));

INLINE lanes all(double x) { return (lanes){x, x}; }
INLINE lanes gathered(const double *x) { return (lanes){x[0], x[1]}; }
INLINE lanes ones_after(int i) { return (lanes){0, i < 1}; }
INLINE lanes lane_max(lanes a, lanes b) {
    const lane_mask first = (lane_mask)(a > b);
    return (lanes)((first & (lane_mask)a) | (~first & (lane_mask)b));
}
INLINE lanes lane_sqrt(lanes x) { return (lanes){sqrt(x[0]), sqrt(x[1])}; }
INLINE double sum_of(lanes x) { return x[0] + x[1]; }
INLINE double greatest_of(lanes x) { return greater(x[0], x[1]); }
INLINE lanes sums_of(const lanes *x) { return (lanes){sum_of(x[0]), sum_of(x[1])}; }
#endif

INLINE lanes lane_min(lanes a, lanes b) { return -lane_max(-a, -b); }
INLINE lanes lane_abs(lanes x) { return lane_max(x, -x); }
