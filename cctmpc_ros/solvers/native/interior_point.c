/* Mehrotra's predictor-corrector method for the tube QP, and the library's entry points. */
#include <stdint.h>
#include <time.h>

#include "newton.h"
#include "start.h"

typedef enum { SOLVED, INFEASIBLE, OUT_OF_TIME, STALLED } Outcome;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

typedef struct {
    double gap;       /* slack . multiplier */
    double violation; /* the greatest excess */
    double tension;   /* excess . multiplier */
} Progress;

/* Sets the Newton matrix's row weights. */
static Progress weigh_rows(Workspace *w) {
    const double give = 1e-10 / w->cost_scale;
    lanes gap = all(0), violation = all(-INFINITY), tension = all(0);
    EACH_LANES(w, i) {
        const lanes s = AT(w->slack, i), l = AT(w->multiplier, i), e = AT(w->excess, i);
        const lanes range = AT(w->range, i), softness = 1 / (s + give * range * range * l);
        AT(w->softness, i) = softness;
        AT(w->weight, i) = softness * l;
        AT(w->row_step, i) = l + softness * l * e;
        gap += s * l;
        tension += e * l;
        violation = lane_max(violation, e);
    }
    return (Progress){sum_of(gap), greatest_of(violation), sum_of(tension)};
}

/* step = -(Newton matrix)^-1 (cost gradient + G' forces) */
static void find_step(Workspace *w, const double *forces) {
    set_scaled(w->step, -1, w->cost_gradient, w->blocks * BLOCK);
    subtract_rows(w, forces, w->step);
    solve_newton(w, w->step);
    apply_rows(w, w->step, w->row_step);
}

typedef struct { double primal, dual; } Length;

static double predict(Workspace *w, double gap, Length *out) {
    find_step(w, w->row_step);
    lanes fall = all(1), rise = all(0), first = all(0), second = all(0);
    EACH_LANES(w, i) {
        const lanes growth = AT(w->softness, i) * (AT(w->row_step, i) + AT(w->excess, i));
        AT(w->growth, i) = growth;
        fall = lane_max(fall, -growth);
        rise = lane_max(rise, growth);
        const lanes change = AT(w->slack, i) * AT(w->multiplier, i) * growth;
        first += change;
        second += change * growth;
    }
    double dual = 1 / greatest_of(fall), primal = 1 / (1 + greatest_of(rise));
    *out = (Length){primal, dual};
    return (1 - primal) * (gap + dual * sum_of(first)) - primal * (sum_of(first) + dual * sum_of(second));
}

static Length correct(Workspace *w, double product, double trust) {
    EACH_LANES(w, i) {
        const lanes s = AT(w->slack, i), l = AT(w->multiplier, i), growth = AT(w->growth, i);
        const lanes shrinkage = 1 - trust * growth * (1 + growth) - product / (s * l);
        AT(w->shrinkage, i) = shrinkage;
        AT(w->weight, i) = l + l * AT(w->softness, i) * (AT(w->excess, i) + s - s * shrinkage);
    }
    find_step(w, w->weight);
    lanes dual = all(1e-9), primal = all(1e-9);
    EACH_LANES(w, i) {
        const lanes s = AT(w->slack, i), shrinkage = AT(w->shrinkage, i);
        const lanes growth =
            AT(w->softness, i) * (AT(w->row_step, i) + AT(w->excess, i) + s - s * shrinkage);
        AT(w->growth, i) = growth;
        dual = lane_max(dual, -growth);
        primal = lane_max(primal, growth + shrinkage);
    }
    return (Length){1 / greatest_of(primal), 1 / greatest_of(dual)};
}

static void advance(Workspace *w, Length length) {
    add_scaled(w->z, length.primal, w->step, w->blocks * BLOCK);
    EACH_LANES(w, i) {
        const lanes growth = AT(w->growth, i);
        AT(w->slack, i) *= 1 - length.primal * (growth + AT(w->shrinkage, i));
        AT(w->multiplier, i) *= 1 + length.dual * growth;
        AT(w->excess, i) += length.primal * AT(w->row_step, i);
    }
}

/* About how much cost the dual residual still hides, by the last factored Newton matrix. */
static double hidden_cost(Workspace *w) {
    set_scaled(w->residual, -1, w->cost_gradient, w->blocks * BLOCK);
    subtract_rows(w, w->multiplier, w->residual);
    memcpy(w->step, w->residual, w->blocks * sizeof(Block));
    solve_newton(w, w->step);
    return dot(w->step, w->residual, w->blocks * BLOCK);
}

/* Farkas: the multipliers add the rows up to one that no move within the limits can meet. */
static bool proves_infeasible(Workspace *w, double tension) {
    memset(w->residual, 0, w->blocks * sizeof(Block));
    subtract_rows(w, w->multiplier, w->residual);
    const double *slope = (double *)w->residual, *z = (double *)w->z, *width = (double *)&w->width;
    double reach = 0;
    for (int i = 0; i < w->blocks * BLOCK; i++)
        reach += fabs(slope[i]) * (width[i % BLOCK] + fabs(z[i]));
    return tension > 100 * reach;
}

static Outcome iterate(Workspace *w, double deadline, int most) {
    for (int iteration = 0;; iteration++, w->iterations++) {
        const double cost = evaluate_cost(w);
        const Progress progress = weigh_rows(w);
        const double tolerance = 1e-08 * fabs(cost) + lesser(5e-08, 1e-09 * w->cost_scale);
        if (!isfinite(cost + progress.gap)) return STALLED;
        if (iteration && progress.violation <= w->row_tolerance &&
            greater(progress.gap, -progress.tension) <= tolerance && hidden_cost(w) <= tolerance)
            return SOLVED;
        if (progress.tension > w->cost_scale && proves_infeasible(w, progress.tension))
            return INFEASIBLE;
        if (iteration == most) return STALLED;
        if (now() > deadline) return OUT_OF_TIME;

        factor_newton(w);
        Length affine;
        const double share = predict(w, progress.gap, &affine) / progress.gap;
        const double goal = greater(pow(lesser(greater(share,0), 1), 3) * progress.gap, 0.1 * tolerance);
        const double reach = lesser(affine.primal, affine.dual);
        Length length = correct(w, goal / w->rows, lesser(1, 4 * reach));
        const double keep = greater(0.99, lesser(0.9999, 1 - share));
        length.primal = lesser(1, keep * length.primal);
        length.dual = lesser(1, keep * length.dual);
        advance(w, length);
    }
}

/* Gives each array its place after the workspace at `base`, and returns the bytes needed. */
static size_t place_arrays(Workspace *w, const Data *data, uintptr_t base) {
    size_t used = sizeof *w;
#define PLACE(array, count) \
    (w->array = (void *)(base + used), used += ((count) * sizeof *w->array + 63) / 64 * 64)
    w->data = *data;
    w->blocks = data->sections + 1;
    w->block_rows = data->vertex_rows * VERTICES + data->cone_rows;
    w->rows = w->blocks * w->block_rows + (data->sections ? Y_SIZE : 0);
    PLACE(z, w->blocks), PLACE(step, w->blocks), PLACE(residual, w->blocks);
    PLACE(cost_gradient, w->blocks), PLACE(factors, w->blocks);
    PLACE(pairs, data->vertex_rows * PAIRS), PLACE(scaled_cone, data->cone_rows * Y_SIZE);
    PLACE(excess, w->rows), PLACE(slack, w->rows), PLACE(multiplier, w->rows);
    PLACE(range, w->rows), PLACE(softness, w->rows), PLACE(weight, w->rows);
    PLACE(row_step, w->rows), PLACE(growth, w->rows), PLACE(shrinkage, w->rows);
    return used;
}

size_t workspace_bytes(const Data *data) { return place_arrays(&(Workspace){0}, data, 0); }

/* `w` is zeroed, aligned memory of `workspace_bytes`. */
void set_up(Workspace *w, const Data *data) {
    place_arrays(w, data, (uintptr_t)w);
    for (int a = 0; a < INPUTS; a++)
        for (int b = 0; b < INPUTS; b++)
            for (int j = 0; j < VERTICES; j++)
                w->input_weight[a][b][j / LANES][j % LANES] =
                    data->stage[(HEAD + a * VERTICES + j) * BLOCK + HEAD + b * VERTICES + j];
}

Outcome solve(Workspace *w, double constant, bool warm, double seconds) {
    const double deadline = now() + seconds;
    w->constant = constant;
    w->iterations = 0;
    tabulate_pairs(w);
    measure_scales(w);
    Outcome outcome = STALLED;
    if (warm) {
        start_warm(w);
        outcome = iterate(w, deadline, 25);
    }
    if (outcome == STALLED) {
        start_cold(w);
        outcome = iterate(w, deadline, 80);
    }
    memcpy(w->data.answer, w->z, w->blocks * sizeof(Block));
    return outcome;
}

int iterations(const Workspace *w) { return w->iterations; }
