/* Radial kernels. A patch is cut into stripes, each one vector of the last axis wide. Down a stripe
 * come nodes out of reach, the rim, nodes that all of the cell's sources reach, and the same in
 * reverse. On that inner part, the sum of w (1 - |t - s|^2)^p is one polynomial in the node t. The
 * other radial kernels are no polynomials, so all that they reach is rim. */
#include "compact/rims.h"

#define TILE 128 /* nodes of each axis but the last, at a time */
#define ORDER KF_LINE_ORDER
#define PLANE (ORDER * ORDER)
#define MOST_POWER 3
#define MOST_TERMS 259 /* for that power in 3-D */
#define MARGIN 1e-14   /* on squared distances, for their rounding */

/* A moment's part in a coefficient. */
typedef struct {
    int coefficient, moment;
    double factor;
} term;

typedef struct {
    const kf_model *model;
    kf_ball ball;
    double scale[KF_GRID_DIM]; /* from a difference to the units of the ball's radius */
    term terms[MOST_TERMS];
    int term_count;
} radial_job;

typedef struct {
    _Alignas(64) double squares[KF_GRID_DIM - 1][TILE * KF_SQUARES_ROW];
    double moments[ORDER * PLANE], coefficients[ORDER * PLANE], plane[PLANE];
} workspace;

static bool has_moments(int power) { return power >= 0 && power <= MOST_POWER; }

static kf_rim_cost radial_cost(const kf_kernel *kernel, const kf_cell_shape *shape,
                               bool by_moments) {
    /* Nanoseconds: a node's load and store, a source's row, a stripe's calls, and a cell's */
    const double visit = 0.6, row = 0.3, stripe_calls = 50, calls = 100, calls_for_moments = 200;
    const int dim = shape->dim, power = kf_parabola_power(kernel);
    if (by_moments && !has_moments(power)) return (kf_rim_cost){INFINITY, INFINITY};
    const double root = 1.2, lanes = kf_simd->lanes;
    const double value =
        has_moments(power) ? 0.2 + 0.03 * power : root + kf_kernel_cost(kernel) / 2;
    /* A ball may cover all of a patch that the grid cuts short. Kernels with a root are priced so,
     * since they would then be no quicker than a direct sum. */
    const double round_share = !has_moments(power) ? 1 : dim == 2 ? KF_PI / 4 : KF_PI / 6;
    double nodes = round_share, inner = by_moments ? round_share : 0, stripes = 1, rows = 0;
    for (int k = 0; k < dim; k++) {
        const double reached = shape->reached[k], padding = k == dim - 1 ? lanes : 0;
        const double rim = 2.3 * shape->across[k] + padding; /* a cell is wider on a slant */
        nodes *= reached + padding;
        inner *= fmax(reached - rim, 0);
        stripes *= k == dim - 1 ? reached / lanes + 0.5 : k == dim - 2 ? 1 : reached;
        rows += reached;
    }
    kf_rim_cost cost = {kf_vector_cost((nodes - inner) * value + rows * row),
                        calls + stripes * stripe_calls + kf_vector_cost(nodes * visit)};
    cost.source += stripes * stripe_calls / KF_CELL_RUN;
    if (!by_moments) return cost;
    cost.source += kf_vector_cost(dim == 2 ? 10 : 70);
    cost.cell += calls_for_moments * (dim == 2 ? 1 : 5) + stripes * stripe_calls / 2 +
                 kf_vector_cost(inner * value * power);
    return cost;
}

static double binomial(int n, int k) { return k ? binomial(n - 1, k - 1) * n / k : 1; }

/* Expands (1 - the sum of (t_k - s_k)^2 over the axes from `axis` on)^power. */
static void list_terms(radial_job *job, int dim, int axis, int power, term so_far) {
    if (axis == dim) {
        job->terms[job->term_count++] = so_far;
        return;
    }
    for (int a = 0; a <= power; a++)
        for (int i = 0; i <= 2 * a; i++) {
            const double factor = ((a + i) % 2 ? -1 : 1) * binomial(power, a) * binomial(2 * a, i);
            const term next = {so_far.coefficient * ORDER + i, so_far.moment * ORDER + 2 * a - i,
                               so_far.factor * factor};
            list_terms(job, dim, axis + 1, power - a, next);
        }
}

static bool suits_moments(const radial_job *job, const kf_patch *patch) {
    if (!has_moments(job->ball.power) || !kf_moments_pay(&kf_radial_rims, job->model, patch))
        return false;
    double room = 1, height = 1;
    for (int k = 0; k < patch->canvas->dim; k++) {
        const double distance = kf_best_distance(patch, k);
        room -= distance * distance;
    }
    for (int p = 0; p < job->ball.power; p++) height *= room;
    return room > 0 && height >= kf_least_height(job->model->tol);
}

/* The cell's polynomial, in reaches from its centre. */
static void find_coefficients(const radial_job *job, kf_patch *patch) {
    workspace *space = patch->space;
    const int dim = patch->canvas->dim;
    kf_cell_run run = {.points = patch->points, .order = ORDER};
    for (int k = 0; k < dim; k++) {
        run.centre[k] = kf_patch_centre(patch, k);
        run.inverse_width[k] = patch->canvas->windows[k].scale;
    }
    for (run.begin = patch->begin; run.begin < patch->end; run.begin += KF_CELL_RUN) {
        run.n = KF_MIN(KF_CELL_RUN, patch->end - run.begin);
        run.add = run.begin > patch->begin;
        kf_simd->cell_moments(&run, space->moments);
    }
    memset(space->coefficients, 0, (dim == 3 ? ORDER : 1) * PLANE * 8);
    for (const term *t = job->terms; t < job->terms + job->term_count; t++)
        space->coefficients[t->coefficient] += t->factor * space->moments[t->moment];
}

/* The polynomial on the plane through one node of axis 0. */
static const double *polynomial_at(const radial_job *job, const kf_patch *patch, int64_t node) {
    workspace *space = patch->space;
    const kf_canvas *canvas = patch->canvas;
    if (canvas->dim == 2) return space->coefficients;
    const double t =
        (canvas->nodes[0].edges[node] - kf_patch_centre(patch, 0)) * canvas->windows[0].scale;
    memset(space->plane, 0, sizeof space->plane);
    for (int i = 2 * job->ball.power; i >= 0; i--)
        for (int j = 0; j < PLANE; j++)
            space->plane[j] = space->plane[j] * t + space->coefficients[i * PLANE + j];
    return space->plane;
}

/* What is left of the squared radius, from the nearest of a cell's places and from the farthest. */
typedef struct {
    double most, least;
} room;

/* Takes off the distance to the nodes from `first` to `last` of an axis. */
static room less_distance(room left, const radial_job *job, const kf_patch *patch, int k,
                          int64_t first, int64_t last) {
    const double *nodes = patch->canvas->nodes[k].edges, low = patch->low[k], high = patch->high[k];
    const double gap = KF_MAX(nodes[first] - high, low - nodes[last]);
    const double near = KF_MAX(gap, 0) * job->scale[k];
    const double far = KF_MAX(nodes[last] - low, high - nodes[first]) * job->scale[k];
    return (room){left.most - near * near, left.least - far * far};
}

/* Sets the stripe's spans, counted from the tile's first row. */
static void cut_stripe(const radial_job *job, const kf_patch *patch, room left, kf_span tile,
                       kf_stripe *stripe) {
    const int k = patch->canvas->dim - 2;
    const kf_locator *nodes = patch->canvas->nodes + k;
    const double low = patch->low[k], high = patch->high[k], unit = 1 / job->scale[k];
    const double outer = sqrt(left.most) * unit;
    const kf_span reached = kf_within(kf_nodes_around(nodes, low - outer, high + outer), tile);
    kf_span inside = {reached.end, reached.end};
    if (left.least > 0) {
        const double inner = sqrt(left.least) * unit;
        inside = kf_within(kf_nodes_between(nodes, high - inner, low + inner), reached);
    }
    stripe->cuts[0] = reached.first - tile.first;
    stripe->cuts[1] = inside.first - tile.first;
    stripe->cuts[2] = inside.end - tile.first;
    stripe->cuts[3] = reached.end - tile.first;
}

/* Adds the stripe's sources to the rim of one plane of a tile, and the polynomial, if there is one,
 * to the rest. */
static void add_plane(const radial_job *job, kf_patch *patch, const kf_span *tile, room left,
                      kf_stripe stripe, kf_stripe_polynomial *polynomial) {
    const kf_canvas *canvas = patch->canvas;
    const int last = canvas->dim - 1;
    const kf_span columns = patch->owned[last];
    double *corner = kf_corner(canvas, tile) - tile[last].first;
    for (int64_t j = columns.first; j < columns.end; j += kf_simd->lanes) {
        stripe.columns = KF_MIN(kf_simd->lanes, columns.end - j);
        const room here = less_distance(left, job, patch, last, j, j + stripe.columns - 1);
        if (!(here.most >= 0)) continue;
        cut_stripe(job, patch, here, tile[last - 1], &stripe);
        stripe.nodes = canvas->nodes[last].edges + j;
        stripe.out = corner + j;
        kf_simd->add_to_rim(&job->ball, &stripe);
        if (polynomial && stripe.cuts[1] < stripe.cuts[2]) kf_simd->add_inside(polynomial, &stripe);
        if (kf_patch_stopped(patch, stripe.n * kf_length(tile[last - 1]) * stripe.columns)) return;
    }
}

/* Adds the run of sources from `begin` on. The polynomial goes with the first run. */
static void add_run(const radial_job *job, kf_patch *patch, const kf_span *tile, int64_t begin,
                    bool by_moments) {
    workspace *space = patch->space;
    const kf_canvas *canvas = patch->canvas;
    const int last = canvas->dim - 1;
    const double squared = job->ball.radius * job->ball.radius;
    kf_stripe stripe = {.x = kf_axis(patch->points, last) + begin,
                        .w = patch->points->w ? patch->points->w + begin : NULL,
                        .n = KF_MIN(KF_CELL_RUN, patch->end - begin),
                        .scale = job->scale[last],
                        .rows = space->squares[last - 1],
                        .pitch = canvas->nodes[last].count};
    kf_stripe_polynomial polynomial = {
        .degree = 2 * job->ball.power,
        .row_nodes = canvas->nodes[last - 1].edges + tile[last - 1].first,
        .centre = {kf_patch_centre(patch, last - 1), kf_patch_centre(patch, last)},
        .scale = {canvas->windows[last - 1].scale, canvas->windows[last].scale}};
    for (int k = 0; k < last; k++)
        kf_simd->squares(canvas->nodes[k].edges + tile[k].first, kf_length(tile[k]),
                         kf_axis(patch->points, k) + begin, stripe.n, job->scale[k],
                         space->squares[k]);
    const room whole = {squared * (1 + MARGIN), by_moments ? squared * (1 - MARGIN) : 0};
    const bool with_polynomial = by_moments && begin == patch->begin;
    for (int64_t i = 0; i < (last == 2 ? kf_length(tile[0]) : 1) && !kf_failed(patch->run); i++) {
        const int64_t node = tile[0].first + i;
        const kf_span plane[] = {{node, tile[0].end}, tile[1], tile[2]};
        room left = whole;
        if (last == 2) {
            left = less_distance(whole, job, patch, 0, node, node);
            stripe.depths = space->squares[0] + i * KF_SQUARES_ROW;
        }
        if (with_polynomial) polynomial.coefficients = polynomial_at(job, patch, node);
        add_plane(job, patch, plane, left, stripe, with_polynomial ? &polynomial : NULL);
    }
}

static void add_cell(const void *context, kf_patch *patch) {
    const radial_job *job = context;
    const int last = patch->canvas->dim - 1;
    const bool by_moments = suits_moments(job, patch);
    if (by_moments) {
        kf_note_rims(patch->run);
        find_coefficients(job, patch);
    }
    kf_span tile[KF_GRID_DIM] = {{0}};
    kf_first_tile(patch, TILE, tile);
    do {
        tile[last] = patch->owned[last]; /* stripes need no tiles */
        for (int64_t begin = patch->begin; begin < patch->end && !kf_failed(patch->run);
             begin += KF_CELL_RUN)
            add_run(job, patch, tile, begin, by_moments);
    } while (!kf_failed(patch->run) && kf_next_tile(patch, TILE, tile));
}

static void spread_balls(const kf_grid_pass *pass, kf_spreader spreader, double *out) {
    const kf_model *model = pass->model;
    const kf_kernel *kernel = &kf_kernels[model->kernel];
    const int dim = pass->sources->dim, power = kf_parabola_power(kernel);
    radial_job job = {.model = model, .ball = {kernel, has_moments(power) ? power : -1, 0}};
    /* With equal bandwidths a compact kernel's radius makes each scale a power of two, so a source
     * exactly on the edge of the ball is seen to be. The exponential's is in halvings. */
    const double first = model->bandwidth[0] * pass->reach;
    const bool compact = kernel->profile == KF_POLYNOMIAL;
    job.ball.radius = compact ? first / kf_power_of_two(first) : pass->reach / KF_LN2;
    for (int k = 0; k < dim; k++)
        job.scale[k] = compact ? job.ball.radius / (model->bandwidth[k] * pass->reach)
                               : 1 / KF_LN2 / model->bandwidth[k];
    const double peak = has_moments(power) ? pow(job.ball.radius, 2 * power) : 1;
    if (has_moments(power)) list_terms(&job, dim, 0, power, (term){.factor = peak});
    spreader.space = sizeof(workspace);
    spreader.add = add_cell;
    spreader.context = &job;
    kf_spread_over_patches(pass->run, model, pass->sources, pass->axes, pass->reach, &spreader,
                           out);
    if (peak != 1) kf_apply_scale((kf_scale){1 / peak, 0}, out, pass->cells);
}

const kf_rim_method kf_radial_rims = {radial_cost, spread_balls};
