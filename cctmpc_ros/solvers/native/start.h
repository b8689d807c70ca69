/* The problem's natural scales, which make the method blind to units, and its first iterate. */
#pragma once

#include "operators.h"

#define EACH_LANES(w, i) for (ptrdiff_t i = 0, end = (w)->rows / LANES; i < end; i++)
#define AT(array, i) (((lanes *)(array))[i])

/* Half the length of the chord that the limits cut from one axis of (x, u). */
static double half_chord(const Data *data, int axis) {
    double up = INFINITY, down = INFINITY;
    for (int i = data->models * FACETS; i < data->vertex_rows; i++) {
        const double slope = data->matrix[i * POINT + axis];
        if (slope > 0) up = lesser(up, data->bound[i] / slope);
        if (slope < 0) down = lesser(down, -data->bound[i] / slope);
    }
    const double half = fabs(up + down) / 2;
    return half > 0 && half < INFINITY ? half : 1;
}

static void measure_scales(Workspace *w) {
    const Data *data = &w->data;
    const double(*V)[STATES][VERTICES] = (const void *)data->V;
    double chord[POINT], *width = w->width.head, least = 1;
    for (int a = 0; a < POINT; a++) chord[a] = half_chord(data, a);
    for (int a = 0; a < INPUTS; a++) EACH_GROUP(g) w->width.u[a][g] = all(chord[STATES + a]);
    w->cost_scale = 0;
    for (int f = 0; f < FACETS; f++) {
        double steepest = 0;
        for (int a = 0; a < STATES; a++)
            for (int j = 0; j < VERTICES; j++)
                steepest = greater(steepest, fabs(V[f][a][j]) / chord[a]);
        width[f] = 1 / steepest;
        least = lesser(least, width[f]);
        w->cost_scale += (data->arrow[f * BLOCK + f] + data->stage[f * BLOCK + f]) * width[f] * width[f];
    }
    /* A distant reference pulls harder than anything within the limits. */
    w->cost_scale += sqrt(w->cost_scale * fabs(w->constant));
    w->row_tolerance = 1e-09 * least;

    double *range = w->range;
    for (int i = 0; i < data->vertex_rows; i++, range += VERTICES) {
        double size = 0;
        for (int a = 0; a < POINT; a++) size += fabs(data->matrix[i * POINT + a]) * chord[a];
        if (i < data->models * FACETS) size = width[i % FACETS];
        EACH_GROUP(g) AT(range, g) = all(size > 0 ? size : 1);
    }
    for (int i = 0; i < data->cone_rows; i++) {
        range[i] = 0;
        for (int f = 0; f < FACETS; f++) range[i] += fabs(data->E[i * Y_SIZE + f]) * width[f];
    }
    for (int k = 1; k < w->blocks; k++)
        memcpy(w->range + first_row(w, k), w->range, w->block_rows * sizeof(double));
    for (int i = 0; data->sections && i < Y_SIZE; i++)
        w->range[first_row(w, w->blocks) + i] = width[i % FACETS];
}

static void measure_excess(Workspace *w) {
    const Data *data = &w->data;
    apply_rows(w, w->z, w->excess);
    for (int k = 0; k < w->blocks; k++) {
        PerVertex *rows = (PerVertex *)(w->excess + first_row(w, k));
        for (int i = 0; i < data->vertex_rows; i++) EACH_GROUP(g) rows[i][g] -= data->bound[i];
    }
    for (int i = 0; data->sections && i < Y_SIZE; i++)
        w->excess[first_row(w, w->blocks) + i] += data->start[i % FACETS];
}

static void start_cold(Workspace *w) {
    memset(w->z, 0, w->blocks * sizeof(Block));
    measure_excess(w);
    const double product = 1 * w->cost_scale / w->rows;
    EACH_LANES(w, i) {
        const lanes size = lane_max(AT(w->excess, i), -AT(w->excess, i));
        AT(w->slack, i) = lane_max(size, 0.1 * AT(w->range, i));
        AT(w->multiplier, i) = product / AT(w->slack, i);
    }
}

static void start_warm(Workspace *w) {
    measure_excess(w);
    const double product = 1e-05 * w->cost_scale / w->rows, floor = 0.001;
    EACH_LANES(w, i) {
        lanes s = lane_max(-AT(w->excess, i), floor * AT(w->range, i));
        s = lane_max(s, 1 * AT(w->excess, i));
        AT(w->slack, i) = s;
        AT(w->multiplier, i) = lane_max(AT(w->multiplier, i), product / s);
    }
}
