/* One step of Mehrotra's predictor-corrector method, for G z + slack = b.
 *
 * Slacks and multipliers move by shares of themselves, which keeps the tiny ones accurate.
 */
#pragma once

#include "newton.h"

/* Rows give way to a step in their multiplier by this much, in the problem's own scales. That
 * bounds the Newton matrix where the feasible set has no interior, and does not move the answer. */
#define REGULARISATION 1e-15

typedef struct {
    double gap;       /* slack . multiplier */
    double violation; /* the greatest excess */
    double tension;   /* excess . multiplier */
} Progress;

typedef struct {
    double primal, dual;
} Length;

/* Prepares a step: the Newton matrix's weights, and in `row_step` the predictor's forces. */
static Progress weigh_rows(Workspace *w) {
    const double give = REGULARISATION / w->cost_scale;
    lanes gap = all(0), violation = all(-INFINITY), tension = all(0);
    EACH_LANES(w, i) {
        const lanes slack = AT(w->slack, i), multiplier = AT(w->multiplier, i);
        const lanes excess = AT(w->excess, i), range = AT(w->range, i);
        const lanes softness = 1 / (slack + give * range * range * multiplier);
        AT(w->softness, i) = softness;
        AT(w->weight, i) = softness * multiplier;
        AT(w->row_step, i) = multiplier + softness * multiplier * excess;
        gap += slack * multiplier;
        tension += excess * multiplier;
        violation = lane_max(violation, excess);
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

/* Aims straight at a zero gap. Returns how far that can go, and the share of the gap left there. */
static Length predict(Workspace *w, double gap, double *left) {
    find_step(w, w->row_step);
    lanes fall = all(1), rise = all(0), linear = all(0), square = all(0);
    EACH_LANES(w, i) {
        const lanes growth = AT(w->softness, i) * (AT(w->row_step, i) + AT(w->excess, i));
        const lanes change = AT(w->slack, i) * AT(w->multiplier, i) * growth;
        AT(w->growth, i) = growth;
        fall = lane_max(fall, -growth);
        rise = lane_max(rise, growth);
        linear += change;
        square += change * growth;
    }
    const double primal = 1 / (1 + greatest_of(rise)), dual = 1 / greatest_of(fall);
    const double after = (1 - primal) * (gap + dual * sum_of(linear)) -
                         primal * (sum_of(linear) + dual * sum_of(square));
    *left = lesser(greater(after / gap, 0), 1);
    return (Length){primal, dual};
}

/* Aims each slack * multiplier at `product`, allowing for a share `trust` of the predictor's
 * second-order error. Returns the lengths at which the step meets the boundary. */
static Length correct(Workspace *w, double product, double trust) {
    EACH_LANES(w, i) {
        const lanes slack = AT(w->slack, i), multiplier = AT(w->multiplier, i);
        const lanes growth = AT(w->growth, i);
        const lanes shrinkage = 1 - trust * growth * (1 + growth) - product / (slack * multiplier);
        AT(w->shrinkage, i) = shrinkage;
        AT(w->growth, i) = AT(w->softness, i) * (AT(w->excess, i) + slack - slack * shrinkage);
        AT(w->weight, i) = multiplier + multiplier * AT(w->growth, i);
    }
    find_step(w, w->weight);
    lanes primal = all(1e-9), dual = all(1e-9);
    EACH_LANES(w, i) {
        const lanes growth = AT(w->growth, i) += AT(w->softness, i) * AT(w->row_step, i);
        primal = lane_max(primal, growth + AT(w->shrinkage, i));
        dual = lane_max(dual, -growth);
    }
    return (Length){1 / greatest_of(primal), 1 / greatest_of(dual)};
}

static void advance(Workspace *w, double primal, double dual) {
    add_scaled(w->z, primal, w->step, w->blocks * BLOCK);
    EACH_LANES(w, i) {
        const lanes growth = AT(w->growth, i);
        AT(w->slack, i) *= 1 - primal * (growth + AT(w->shrinkage, i));
        AT(w->multiplier, i) *= 1 + dual * growth;
        AT(w->excess, i) += primal * AT(w->row_step, i);
    }
}

/* Follows `weigh_rows`. Aiming no lower than `least_gap` keeps the Newton matrix sound. */
static void take_step(Workspace *w, double gap, double least_gap) {
    factor_newton(w);
    double left;
    const Length predicted = predict(w, gap, &left);
    const double goal = greater(left * left * left * gap, least_gap);
    const double trust = lesser(1, 4 * lesser(predicted.primal, predicted.dual));
    const Length most = correct(w, goal / w->rows, trust);
    const double share = greater(0.998, lesser(0.9999, 1 - left));
    advance(w, lesser(1, share * most.primal), lesser(1, share * most.dual));
}
