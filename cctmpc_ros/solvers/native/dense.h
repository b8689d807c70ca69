/* Small dense kernels. Each is inlined where it is used, so that its sizes are constants. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#include "lanes.h"

INLINE double dot(const void *a, const void *b, int length) {
    lanes sum = all(0);
    for (int i = 0; i < length / LANES; i++) sum += ((const lanes *)a)[i] * ((const lanes *)b)[i];
    return sum_of(sum);
}

INLINE void add_scaled(void *to, double scale, const void *from, int length) {
    for (int i = 0; i < length / LANES; i++) ((lanes *)to)[i] += scale * ((const lanes *)from)[i];
}

INLINE void set_scaled(void *to, double scale, const void *from, int length) {
    for (int i = 0; i < length / LANES; i++) ((lanes *)to)[i] = scale * ((const lanes *)from)[i];
}

/* A view of a matrix: entry (i, j) is at[i * down + j * across]. */
typedef struct {
    double *at;
    ptrdiff_t down, across;
} View;

INLINE View view(const void *at, int stride) { return (View){(double *)at, stride, 1}; }
INLINE View transposed(const void *at, int stride) { return (View){(double *)at, 1, stride}; }
INLINE double *entry(View a, int i, int j) { return a.at + i * a.down + j * a.across; }
INLINE lanes *lanes_at(View a, int i, int j) { return (lanes *)entry(a, i, j); }

typedef enum { SET, ADD, SUBTRACT } Store;

INLINE void store(Store how, lanes *to, lanes value) {
    if (how == SET) *to = value;
    if (how == ADD) *to += value;
    if (how == SUBTRACT) *to -= value;
}

/* One tile of `product`, small enough to stay in registers. */
INLINE void product_tile(Store how, View c, View a, View b, int row, int column, int depth,
                         int height, int groups) {
    lanes sum[4][4];
    UNROLLED for (int i = 0; i < height; i++)
        UNROLLED for (int j = 0; j < groups; j++) sum[i][j] = all(0);
    for (int k = 0; k < depth; k++)
        UNROLLED for (int i = 0; i < height; i++)
            UNROLLED for (int j = 0; j < groups; j++)
                sum[i][j] += *entry(a, row + i, k) * lanes_at(b, k, column)[j];
    UNROLLED for (int i = 0; i < height; i++)
        UNROLLED for (int j = 0; j < groups; j++)
            store(how, lanes_at(c, row + i, column) + j, sum[i][j]);
}

INLINE void product_band(Store how, View c, View a, View b, int row, int columns, int depth,
                         int height) {
    const int groups = height > 2 ? 2 : 4;
    int column = 0;
    for (; column + groups * LANES <= columns; column += groups * LANES)
        product_tile(how, c, a, b, row, column, depth, height, groups);
    for (; column < columns; column += LANES)
        product_tile(how, c, a, b, row, column, depth, height, 1);
}

/* C = A B. Only A may be transposed, and `columns` is a multiple of LANES. */
INLINE void product(Store how, View c, View a, View b, int rows, int columns, int depth) {
    int row = 0;
    for (; row + 4 <= rows; row += 4) product_band(how, c, a, b, row, columns, depth, 4);
    if (rows & 2) product_band(how, c, a, b, row, columns, depth, 2);
    if (rows & 1) product_band(how, c, a, b, rows - 1, columns, depth, 1);
}

INLINE void dots_band(Store how, View c, View a, View b, int row, int columns, int depth,
                      int height) {
    for (int column = 0; column < columns; column += LANES) {
        lanes sum[2][LANES];
        UNROLLED for (int i = 0; i < height; i++)
            UNROLLED for (int j = 0; j < LANES; j++) sum[i][j] = all(0);
        for (int k = 0; k < depth; k += LANES)
            UNROLLED for (int i = 0; i < height; i++)
                UNROLLED for (int j = 0; j < LANES; j++)
                    sum[i][j] += *lanes_at(a, row + i, k) * *lanes_at(b, column + j, k);
        UNROLLED for (int i = 0; i < height; i++)
            store(how, lanes_at(c, row + i, column), sums_of(sum[i]));
    }
}

/* C = A B'. Both `columns` and `depth` are multiples of LANES. */
INLINE void dots(Store how, View c, View a, View b, int rows, int columns, int depth) {
    for (int row = 0; row + 2 <= rows; row += 2) dots_band(how, c, a, b, row, columns, depth, 2);
    if (rows & 1) dots_band(how, c, a, b, rows - 1, columns, depth, 1);
}

/* Turns the first rows of a symmetric matrix into those of its upper Cholesky factor. The
 * diagonal goes to `inverse`, inverted, and zeros take its place and all below it. A pivot that
 * is not positive freezes its unknown: it is padding, or rounding has swallowed its curvature. */
INLINE void factor_rows(double *a, double *inverse, int rows, int width) {
    for (int first = 0; first < rows; first += LANES) {
        const int rest = width - first;
        double *band = a + (ptrdiff_t)first * width + first;
        product(SUBTRACT, view(band, width), transposed(a + first, width), view(a + first, width),
                LANES, rest, first);
        UNROLLED for (int i = 0; i < LANES; i++) {
            double *row = band + i * width, above[LANES], pivot = row[i];
            UNROLLED for (int k = 0; k < i; k++) {
                above[k] = band[k * width + i];
                pivot -= above[k] * above[k];
            }
            const double scale = inverse[first + i] = pivot > 0 ? 1 / sqrt(pivot) : 0;
            for (int j = 0; j < rest; j += LANES) {
                lanes value = *(lanes *)(row + j);
                UNROLLED for (int k = 0; k < i; k++)
                    value -= above[k] * *(lanes *)(band + k * width + j);
                *(lanes *)(row + j) = scale * value;
            }
            *(lanes *)row *= ones_after(i);
        }
    }
}

/* Forward substitution with rows from `factor_rows`. It also updates the rest of `x`. */
INLINE void substitute_forward(const double *a, const double *inverse, double *x, int rows,
                               int width) {
    for (int first = 0; first < rows; first += LANES) {
        const double *band = a + (ptrdiff_t)first * width;
        double known[LANES];
        UNROLLED for (int i = 0; i < LANES; i++) {
            known[i] = x[first + i];
            UNROLLED for (int k = 0; k < i; k++) known[i] -= band[k * width + first + i] * known[k];
            x[first + i] = known[i] *= inverse[first + i];
        }
        for (int j = first + LANES; j < width; j += LANES)
            UNROLLED for (int i = 0; i < LANES; i++)
                *(lanes *)(x + j) -= known[i] * *(const lanes *)(band + i * width + j);
    }
}

/* Back substitution for the first `rows` entries of `x`, given the rest. */
INLINE void substitute_back(const double *a, const double *inverse, double *x, int rows,
                            int width) {
    for (int first = PADDED(rows) - LANES; first >= 0; first -= LANES) {
        const double *band = a + (ptrdiff_t)first * width;
        const int after = first + LANES;
        dots(SUBTRACT, view(x + first, 0), view(x + after, 0), view(band + after, width), 1, LANES,
             width - after);
        double known[LANES];
        UNROLLED for (int i = LANES - 1; i >= 0; i--) {
            known[i] = x[first + i];
            UNROLLED for (int k = LANES - 1; k > i; k--)
                known[i] -= band[i * width + first + k] * known[k];
            known[i] *= inverse[first + i];
        }
        *(lanes *)(x + first) = gathered(known);
    }
}
