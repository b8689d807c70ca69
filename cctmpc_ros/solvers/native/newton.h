/* Factors H + G' diag(weight) G, and solves with it, in time linear in the horizon.
 *
 * A section's inputs go first, vertex by vertex. What is left is block-tridiagonal in the
 * sections' cores, with an arrow for the target, and is eliminated from the first section on.
 */
#pragma once

#include "operators.h"

/* Added to the diagonal, as a share of it: a little more than elimination loses to rounding. */
#define ROUNDING 1e-15

INLINE int pair(int a, int b) { return a > b ? a * (a + 1) / 2 + b : b * (b + 1) / 2 + a; }

static void tabulate_pairs(Workspace *w) {
    for (int i = 0; i < w->data.vertex_rows; i++) {
        const double *row = w->data.matrix + i * POINT;
        for (int a = 0; a < POINT; a++)
            for (int b = 0; b <= a; b++) w->pairs[i * PAIRS + pair(a, b)] = row[a] * row[b];
    }
}

/* Adds the rows of block k to its panel and to the next. Their part in the inputs goes to
 * `touched` and `input_factor`, not yet factored. */
static void add_block_rows(Workspace *w, int k, SectionFactor *own, SectionFactor *next) {
    const Data *data = &w->data;
    const PerVertex *weights = (const PerVertex *)(w->weight + first_row(w, k));
    const PerVertex(*V)[STATES] = (const void *)data->V;
    PerVertex curvature[PAIRS];
    product(SET, view(curvature, VERTICES), transposed(w->pairs, PAIRS), view(weights, VERTICES),
            PAIRS, VERTICES, data->vertex_rows);

    memset(own->touched, 0, sizeof own->touched);
    for (int f = 0; f < FACETS; f++) EACH_GROUP(g) {
        lanes with_own[POINT], with_next[POINT];
        UNROLLED for (int a = 0; a < POINT; a++) {
            with_own[a] = with_next[a] = all(0);
            UNROLLED for (int b = 0; b < STATES; b++)
                with_own[a] += curvature[pair(a, b)][g] * V[f][b][g];
        }
        for (int i = f; i < data->models * FACETS; i += FACETS)
            UNROLLED for (int a = 0; a < POINT; a++)
                with_next[a] -= data->matrix[i * POINT + a] * weights[i][g];
        UNROLLED for (int a = 0; a < STATES; a++) {
            w->lifted[f][a][g] = with_own[a];
            w->lifted[NEXT + f][a][g] = with_next[a];
        }
        UNROLLED for (int a = 0; a < INPUTS; a++) {
            own->touched[f][a][g] = with_own[STATES + a];
            own->touched[NEXT + f][a][g] = with_next[STATES + a];
        }
    }
    dots(ADD, view(own->panel, WIDTH), view(V, X_SIZE), view(w->lifted, X_SIZE), FACETS, TARGET,
         X_SIZE);
    for (int a = 0; a < INPUTS; a++)
        for (int b = 0; b <= a; b++) EACH_GROUP(g)
            own->input_factor[a][b][g] =
                curvature[pair(STATES + a, STATES + b)][g] * (a == b ? 1 + ROUNDING : 1);

    const double *of_cone = (const double *)(weights + data->vertex_rows);
    for (int i = 0; i < data->cone_rows; i++)
        set_scaled(w->scaled_cone + i * Y_SIZE, of_cone[i], data->E + i * Y_SIZE, Y_SIZE);
    product(ADD, view(own->panel, WIDTH), transposed(data->E, Y_SIZE),
            view(w->scaled_cone, Y_SIZE), FACETS, Y_SIZE, data->cone_rows);

    double sums[FACETS];
    sum_by_facet(w, weights, sums);
    for (int f = 0; f < FACETS; f++) {
        own->panel[f][f] *= 1 + ROUNDING;
        next->panel[f][f] += sums[f] * (1 + ROUNDING);
    }
}

/* Adds section k's distance from the target, but for the target's own part: `arrow` has that. */
static void add_stage_cost(Workspace *w, int k, SectionFactor *own) {
    const Block *Q = (const Block *)w->data.stage;
    const double scale = section_scale(w, k);
    for (int i = 0; i < CORE; i++) {
        add_scaled(own->panel[i], scale, Q[i].head, CORE_SIZE);
        for (int f = 0; f < FACETS; f++) own->panel[i][TARGET + f] -= scale * Q[i].head[f];
        if (COUPLED) {
            add_scaled(own->panel[i] + TARGET + HEAD, -scale, Q[i].u, U_SIZE);
            add_scaled(own->touched[i], scale, Q[i].u, U_SIZE);
            if (i < FACETS) add_scaled(own->touched[TARGET + i], -scale, Q[i].u, U_SIZE);
        }
    }
    for (int a = 0; a < INPUTS; a++)
        for (int b = 0; b < INPUTS; b++) EACH_GROUP(g) {
            own->pull[a][b][g] = scale * w->input_weight[a][b][g];
            if (b <= a) own->input_factor[a][b][g] += own->pull[a][b][g];
        }
}

/* Each vertex's part of x is divided by that vertex's lower factor. */
INLINE void divide_by_input_factor(const SectionFactor *own, PerVertex *x) {
    EACH_GROUP(g) UNROLLED for (int a = 0; a < INPUTS; a++) {
        lanes value = x[a][g];
        UNROLLED for (int b = 0; b < a; b++) value -= own->input_factor[a][b][g] * x[b][g];
        x[a][g] = value * own->input_factor[a][a][g];
    }
}

static void factor_inputs(SectionFactor *own) {
    EACH_GROUP(g) for (int a = 0; a < INPUTS; a++)
        for (int b = 0; b <= a; b++) {
            lanes value = own->input_factor[a][b][g];
            for (int c = 0; c < b; c++)
                value -= own->input_factor[a][c][g] * own->input_factor[b][c][g];
            own->input_factor[a][b][g] =
                a == b ? 1 / lane_sqrt(lane_max(value, ROUNDING * own->input_factor[a][a][g]))
                       : value * own->input_factor[b][b][g];
        }
    for (int i = 0; i < TOUCHED; i++) divide_by_input_factor(own, own->touched[i]);
    for (int a = 0; a < INPUTS; a++) divide_by_input_factor(own, own->pull[a]);
}

/* Adds `pull' x` to the target's inputs in `to`. */
INLINE void add_pulled(const SectionFactor *own, const PerVertex *x, void *to) {
    EACH_GROUP(g) UNROLLED for (int a = 0; a < INPUTS; a++)
        UNROLLED for (int b = 0; b < INPUTS; b++)
            ((PerVertex *)to)[a][g] += own->pull[a][b][g] * x[b][g];
}

static void eliminate_inputs(Workspace *w, SectionFactor *own, SectionFactor *next) {
    const View to_next = view(own->touched[NEXT], U_SIZE), all_of = view(own->touched, U_SIZE);
    dots(SUBTRACT, view(own->panel, WIDTH), all_of, all_of, CORE, TOUCHED, U_SIZE);
    dots(SUBTRACT, view(next->panel, WIDTH), to_next, to_next, FACETS, Y_SIZE, U_SIZE);
    for (int i = 0; i < CORE; i++) add_pulled(own, own->touched[i], own->panel[i] + TARGET + HEAD);
    for (int f = 0; f < FACETS; f++)
        add_pulled(own, own->touched[NEXT + f], next->panel[f] + TARGET + HEAD);
#if COUPLED
    const View to_target = view(own->touched[TARGET], U_SIZE);
    dots(SUBTRACT, view(next->panel[0] + TARGET, WIDTH), to_next, to_target, FACETS, Y_SIZE,
         U_SIZE);
    dots(SUBTRACT, view(w->arrow, BLOCK), to_target, to_target, FACETS, Y_SIZE, U_SIZE);
    for (int f = 0; f < FACETS; f++) add_pulled(own, own->touched[TARGET + f], w->arrow[f] + HEAD);
#endif
    for (int a = 0; a < INPUTS; a++)
        for (int b = a; b < INPUTS; b++)
            for (int c = 0; c < INPUTS; c++) EACH_GROUP(g)
                w->target_inputs[b][a][g] -= own->pull[a][c][g] * own->pull[b][c][g];
}

/* The last section's successor is no unknown of its own: it is gamma y_N + (1 - gamma) y_s. */
static void fold_successor(Workspace *w, SectionFactor *own, const SectionFactor *next) {
    const double kept = w->data.gamma, moved = 1 - kept;
    for (int i = 0; i < CORE; i++)
        for (int f = 0; f < FACETS; f++) {
            const double mixed = own->panel[i][NEXT + f];
            own->panel[i][f] += kept * mixed;
            own->panel[f][i] += kept * mixed;
            own->panel[i][TARGET + f] += moved * mixed;
            own->panel[i][NEXT + f] = 0;
        }
    for (int f = 0; f < FACETS; f++) {
        const double *row = next->panel[f];
        add_scaled(own->panel[f], kept * kept, row, Y_SIZE);
        add_scaled(own->panel[f] + TARGET, kept * moved, row, Y_SIZE);
        add_scaled(own->panel[f] + TARGET, kept, row + TARGET, BLOCK);
        add_scaled(w->arrow[f], moved * moved, row, Y_SIZE);
        add_scaled(w->arrow[f], moved, row + TARGET, BLOCK);
        for (int g = 0; g < FACETS; g++) w->arrow[g][f] += moved * row[TARGET + g];
    }
}

static void eliminate_core(Workspace *w, SectionFactor *own, SectionFactor *next) {
    factor_rows(own->panel[0], own->inverse, CORE, WIDTH);
    const double *to_next = own->panel[0] + NEXT, *to_target = own->panel[0] + TARGET;
    product(SUBTRACT, view(next->panel, WIDTH), transposed(to_next, WIDTH), view(to_next, WIDTH),
            FACETS, Y_SIZE, CORE);
    product(SUBTRACT, view(next->panel[0] + TARGET, WIDTH), transposed(to_next, WIDTH),
            view(to_target, WIDTH), FACETS, BLOCK, CORE);
    for (int i = 0; i < BLOCK; i += LANES)
        product(SUBTRACT, view(w->arrow[i] + i, BLOCK), transposed(to_target + i, WIDTH),
                view(to_target + i, WIDTH), LANES, BLOCK - i, CORE);
}

/* The target is its own successor, and its inputs stay in the arrow. */
static void add_target_rows(Workspace *w, SectionFactor *own) {
    memset(own->panel, 0, sizeof own->panel);
    add_block_rows(w, w->data.sections, own, own);
    for (int f = 0; f < FACETS; f++) {
        for (int g = f; g < FACETS; g++)
            w->arrow[f][g] += own->panel[f][g] + own->panel[f][NEXT + g] + own->panel[g][NEXT + f];
        add_scaled(w->arrow[f] + HEAD, 1, own->touched[f], U_SIZE);
        add_scaled(w->arrow[f] + HEAD, 1, own->touched[NEXT + f], U_SIZE);
    }
    for (int a = 0; a < INPUTS; a++)
        for (int b = 0; b <= a; b++) EACH_GROUP(g) {
            const lanes value = own->input_factor[a][b][g] + w->target_inputs[a][b][g];
            for (int i = 0, j = HEAD + g * LANES; i < LANES; i++, j++)
                w->arrow[b * VERTICES + j][a * VERTICES + j] += value[i];
        }
}

static void factor_newton(Workspace *w) {
    const int sections = w->data.sections;
    memcpy(w->arrow, w->data.arrow, sizeof w->arrow);
    memset(w->target_inputs, 0, sizeof w->target_inputs);
    memset(w->factors->panel, 0, sizeof w->factors->panel);
    for (int i = 0; sections && i < Y_SIZE; i++)
        w->factors->panel[i % FACETS][i % FACETS] += w->weight[first_row(w, w->blocks) + i];
    for (int k = 0; k < sections; k++) {
        SectionFactor *own = w->factors + k, *next = own + 1;
        memset(next->panel, 0, sizeof next->panel);
        add_block_rows(w, k, own, next);
        add_stage_cost(w, k, own);
        factor_inputs(own);
        eliminate_inputs(w, own, next);
        if (k == sections - 1) fold_successor(w, own, next);
        eliminate_core(w, own, next);
    }
    add_target_rows(w, w->factors + sections);
    factor_rows(w->arrow[0], w->arrow_inverse, BLOCK, BLOCK);
}

static void sweep_forward(const Workspace *w, Block *x, int k) {
    const SectionFactor *own = w->factors + k;
    Block *target = x + w->data.sections;
    double front[WIDTH] ALIGNED = {0};
    memcpy(front, x[k].head, sizeof(double[CORE_SIZE]));
    divide_by_input_factor(own, x[k].u);
    dots(SUBTRACT, view(front, 0), view(x[k].u, 0), view(own->touched, U_SIZE), 1, TOUCHED, U_SIZE);
    add_pulled(own, x[k].u, target->u);
    const Successor next = successor_of(w, k);
    add_scaled(front, next.own, front + NEXT, Y_SIZE);
    substitute_forward(own->panel[0], own->inverse, front, CORE, WIDTH);
    memcpy(x[k].head, front, sizeof(double[CORE_SIZE]));
    add_scaled(x[next.index].head, next.other, front + NEXT, Y_SIZE);
    add_scaled(target, 1, front + TARGET, BLOCK);
}

static void sweep_back(const Workspace *w, Block *x, int k) {
    const SectionFactor *own = w->factors + k;
    const Block *target = x + w->data.sections;
    double front[WIDTH] ALIGNED;
    memcpy(front, x[k].head, sizeof(double[CORE_SIZE]));
    memcpy(front + NEXT, x[k + 1].head, sizeof(double[Y_SIZE]));
    memcpy(front + TARGET, target, sizeof *target);
    substitute_back(own->panel[0], own->inverse, front, CORE, WIDTH);
    memcpy(x[k].head, front, sizeof(double[CORE_SIZE]));
    read_successor(w, x, k, front + NEXT);
    product(SUBTRACT, view(x[k].u, 0), view(front, 0), view(own->touched, U_SIZE), 1, U_SIZE,
            TOUCHED);
    EACH_GROUP(g) UNROLLED for (int a = INPUTS - 1; a >= 0; a--) {
        lanes value = x[k].u[a][g];
        UNROLLED for (int b = 0; b < INPUTS; b++) value += own->pull[b][a][g] * target->u[b][g];
        UNROLLED for (int b = a + 1; b < INPUTS; b++)
            value -= own->input_factor[b][a][g] * x[k].u[b][g];
        x[k].u[a][g] = value * own->input_factor[a][a][g];
    }
}

/* Replaces the right-hand side `x` by the solution. */
static void solve_newton(const Workspace *w, Block *x) {
    const int sections = w->data.sections;
    double *target = (double *)(x + sections);
    for (int k = 0; k < sections; k++) sweep_forward(w, x, k);
    substitute_forward(w->arrow[0], w->arrow_inverse, target, BLOCK, BLOCK);
    substitute_back(w->arrow[0], w->arrow_inverse, target, BLOCK, BLOCK);
    for (int k = sections - 1; k >= 0; k--) sweep_back(w, x, k);
}
