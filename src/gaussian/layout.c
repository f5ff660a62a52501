#include "gaussian/layout.h"

#define STEP_BITS 5        /* of a step's mantissa, so that its multiples are exact */
#define EXACT_KEYS 0x1p40  /* with such a step; rounding x / width then moves no cell's edge */
#define ALL_KEYS 0x1p48    /* with a power of two; the nodes' numbers must be exact too */
#define WIDEST_CELL 2.4    /* bandwidths: wider ones would blur the bounds on the error */
#define LEAST_WIDE_CELL 1. /* bandwidths: in 2-D and 3-D, narrower ones get the higher order */
#define QUICK_TOL 9e-11    /* the finest that three quick exponentials leave room in */
#define LINE_REGION 32     /* nodes of a region in 1-D */

/* Chebyshev interpolation on a cell one bandwidth wide errs by this times the order-th
 * derivative. */
static double remainder_factor(int order) {
    double factor = 2;
    for (int k = 1; k <= order; k++) factor /= 4 * k;
    return factor;
}

/* A bound on the order-th derivative of exp(-u^2 / 2) from u on. By Hermite's equation, this root
 * falls as u grows. */
static double derivative_bound(int order, double u) {
    double g[KF_MOST_ORDER + 1];
    kf_gaussian_derivatives(u, order + 1, g);
    if (u > 20)
        return fabs(g[order]) + sqrt(order) * fabs(g[order - 1]); /* squares would underflow */
    return sqrt(g[order] * g[order] + order * g[order - 1] * g[order - 1]);
}

static double widest_cell(int order, double error) {
    double width = pow(error / (remainder_factor(order) * derivative_bound(order, 0)), 1.0 / order);
    return KF_MIN(width, WIDEST_CELL);
}

static double with_few_bits(double x) {
    double unit = kf_power_of_two(x) / (1 << (STEP_BITS - 1));
    return floor(x / unit) * unit;
}

double kf_lattice_step(int dim, double tol) {
    return KF_PI / sqrt(2 * log(2 * dim / (KF_TRAPEZOID_SHARE * tol)));
}

/* Cells far narrower than the step. Both are powers of two, which makes x / width exact. */
static void lay_out_line(kf_layout *layout, double width, double step) {
    layout->width[0] = kf_power_of_two(KF_MIN(width, step) * layout->h[0]);
    layout->step[0] = kf_power_of_two(step * layout->h[0]);
    layout->per_node = (int)(layout->step[0] / layout->width[0]);
    layout->region = LINE_REGION * layout->per_node;
}

/* Cells of a few steps, of which there is one more if that gains enough width. */
static void lay_out_space(kf_layout *layout, double width, double step, const double *magnitude) {
    bool far_out = false;
    for (int k = 0; k < layout->dim; k++) far_out |= magnitude[k] / layout->h[k] > EXACT_KEYS / 16;
    layout->per_cell = (int)ceil(width / step - 0.4);
    if (far_out) layout->per_cell = (int)kf_power_of_two(layout->per_cell);
    step = KF_MIN(step, width / layout->per_cell);
    for (int k = 0; k < layout->dim; k++) {
        layout->step[k] = (far_out ? kf_power_of_two : with_few_bits)(step * layout->h[k]);
        layout->width[k] = layout->per_cell * layout->step[k];
    }
    layout->largest_key = far_out ? ALL_KEYS : EXACT_KEYS;
    layout->region = layout->dim == 2 ? 8 : 4;
}

kf_layout kf_choose_layout(int dim, const double *bandwidth, const kf_layout_goal *goal) {
    kf_layout layout = {
        .dim = dim, .order = KF_LINE_ORDER, .per_cell = 1, .per_node = 1, .largest_key = ALL_KEYS};
    memcpy(layout.h, bandwidth, dim * 8);
    layout.stretch = goal->stretch;
    layout.precise = goal->tol < QUICK_TOL;
    double step = kf_lattice_step(dim, goal->tol);
    double width = widest_cell(layout.order, goal->cell_error);
    if (dim > 1 && width < LEAST_WIDE_CELL) {
        layout.order = KF_MOST_ORDER;
        width = widest_cell(layout.order, goal->cell_error);
    }
    if (dim == 1)
        lay_out_line(&layout, width, step);
    else
        lay_out_space(&layout, width, step, goal->magnitude);
    /* The first node outside a window is margin + 1/2 steps from the cell. */
    for (int k = 0; k < dim; k++) {
        int margin = (int)ceil(goal->reach * (bandwidth[k] / layout.step[k]) - 0.5);
        layout.margin = KF_MAX(layout.margin, margin);
    }
    layout.window = layout.per_cell + 2 * layout.margin;
    return layout;
}

/* A node of a cell's window, in bandwidths from the cell's centre. */
static double node_offset(const kf_layout *layout, int axis, int phase, int node) {
    double steps = node - 0.5 * (layout->window - 1), cells = phase - 0.5 * (layout->per_node - 1);
    return (steps * layout->step[axis] - cells * layout->width[axis]) / layout->h[axis];
}

const double *kf_spreading_operators(kf_arena *arena, const kf_layout *layout, int axis) {
    const int order = layout->order, window = layout->window;
    const int64_t stride = kf_whole_vectors(window), size = order * stride;
    double *operators = KF_NEW(arena, layout->per_node * size + stride, double);
    if (!operators) return NULL;
    double fold[KF_FOLDED * KF_MOST_ORDER], *offsets = operators + layout->per_node * size;
    kf_fold(order, fold);
    for (int phase = 0; phase < layout->per_node; phase++) {
        double *operator = operators + phase * size;
        for (int j = 0; j < window; j++) offsets[j] = node_offset(layout, axis, phase, j);
        kf_simd->gaussian_operator(offsets, window, 0, layout->width[axis] / layout->h[axis],
                                   KF_HALF_SIGMA, order, fold, operator, stride);
        for (int k = 0; k < order; k++)
            memset(operator + k * stride + window, 0, (stride - window) * 8);
    }
    return operators;
}

double kf_node_weight(const kf_layout *layout, int axis) {
    return layout->step[axis] / layout->h[axis] / sqrt(KF_PI);
}

/* From a half's polynomial on a cell `ratio` bandwidths wide to that of its integral, as a share
 * of the whole. The integral's highest power is folded into the others. */
static void integrate_row(double *row, int order, double ratio, double offset, int side,
                          const double *fold) {
    const double slope = side * ratio / sqrt(KF_PI), highest = slope * row[order - 1] / order;
    for (int k = order - 1; k > 0; k--) row[k] = slope * row[k - 1] / k;
    row[0] = 0.5 * erfc(side * offset);
    for (int k = 0; k < order; k++) row[k] += highest * fold[k];
}

const double *kf_reading_operators(kf_arena *arena, const kf_layout *layout, int axis,
                                   const double *spreading, int side) {
    const int order = layout->order, window = layout->window;
    const int64_t stride = kf_whole_vectors(window);
    const double weight = kf_node_weight(layout, axis) * (side ? 1 : sqrt(2));
    double *operators = KF_NEW(arena, (int64_t)layout->per_node * window * order, double);
    double fold[KF_FOLDED * KF_MOST_ORDER], *row = operators;
    if (kf_failed(arena->run)) return NULL;
    kf_fold(order, fold);
    for (int phase = 0; phase < layout->per_node; phase++)
        for (int j = 0; j < window; j++, row += order) {
            for (int k = 0; k < order; k++) row[k] = spreading[(phase * order + k) * stride + j];
            if (side)
                integrate_row(row, order, layout->width[axis] / layout->h[axis],
                              node_offset(layout, axis, phase, j), side, fold);
            for (int k = 0; k < order; k++) row[k] *= weight;
        }
    return operators;
}

/* The least distance between two such cells, in bandwidths. */
static double gap(const kf_layout *layout, int axis, int64_t offset) {
    return (double)KF_MAX(llabs(offset) - 1, 0) * (layout->width[axis] / layout->h[axis]);
}

double kf_pair_height(const kf_layout *layout, int axis, int64_t offset) {
    double u = gap(layout, axis, offset) / KF_MAX(layout->stretch, 1);
    return exp(-0.5 * u * u);
}

/* Where samples have factors, it is the worst of a few. */
double kf_interpolation_error(const kf_layout *layout, int axis, int64_t offset) {
    const int steps = layout->stretch > 1 ? 4 : 0;
    double worst = 0;
    for (int step = 0; step <= steps; step++) {
        double factor = step ? 1 + (layout->stretch - 1) * step / steps : 1;
        double ratio = layout->width[axis] / layout->h[axis] / factor;
        double error = derivative_bound(layout->order, gap(layout, axis, offset) / factor);
        for (int k = 0; k < layout->order; k++) error *= ratio;
        worst = KF_MAX(worst, error);
    }
    return worst * remainder_factor(layout->order);
}

/* At a distance u the integrand is a Gaussian about the midpoint, and a window that ends at R loses
 * at most exp(-R^2 - (u - R)^2) of it. There are two windows, and one more share for interpolation.
 * A stretched sample's half, and its window, are `wider`. */
double kf_window_loss(const kf_layout *layout, int axis, int64_t offset) {
    const double stretch = KF_MAX(layout->stretch, 1), wider = sqrt(2 * stretch * stretch - 1);
    const double reach = (layout->margin + 0.5) * (layout->step[axis] / layout->h[axis]);
    const double least = gap(layout, axis, offset), most = gap(layout, axis, llabs(offset) + 2);
    if (least >= (1 + wider) * reach) return kf_pair_height(layout, axis, offset);
    const double beyond = KF_MIN(least - reach * wider, (least - reach) / wider);
    const double miss = KF_MAX(KF_MAX(beyond, (reach - most) / wider), 0);
    return 3 * exp(-reach * reach - miss * miss);
}

/* Measured with AVX2 on a 2 GHz Xeon. */
#define MULTIPLY_ADD_COST 0.075
#define SAMPLE_OVERHEAD 2.0 /* per axis */
#define NODE_COST 1.5       /* an exponential */
#define CELL_OVERHEAD 60.0

double kf_sample_cost(const kf_layout *layout) {
    if (layout->stretch) {
        double nodes = (layout->stretch + 0.5) * layout->window / 1.2;
        return kf_vector_cost(NODE_COST * nodes * layout->dim +
                              MULTIPLY_ADD_COST * pow(nodes, layout->dim));
    }
    return SAMPLE_OVERHEAD * layout->dim +
           kf_vector_cost(MULTIPLY_ADD_COST) * (double)kf_cell_size(layout);
}

/* The product on the last axis is the largest, and those on each other axis add about as much. */
double kf_cell_cost(const kf_layout *layout) {
    double products = (double)kf_cell_size(layout) * layout->window * layout->dim;
    return CELL_OVERHEAD + kf_vector_cost(MULTIPLY_ADD_COST) * products;
}
