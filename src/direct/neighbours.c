/* Distances to the k-th nearest source, on the tree that the sums use. */
#include "direct/tree.h"

#define GROUP 16              /* targets to a task */
#define POLLED_NODE (1 << 16) /* a search looks for an interrupt in nodes of more sources */
#define LEAST_ORDERED 4096    /* fewer targets do not repay being put in spatial order */
#define SEARCH_COST 300.0     /* rough nanoseconds per target and axis, */
#define NEIGHBOUR_COST 30.0   /* and per neighbour */
#define CACHE_LINE 8          /* doubles between the threads' scratch spaces */

typedef struct {
    kf_run *run;
    kf_tree tree;
    kf_points targets;
    const int64_t *order;
    int64_t k, space_stride;
    double *space, *out;
} search_job;

/* `heap` holds the k least squared distances so far, the largest first. */
static void offer(double *heap, int64_t k, double distance) {
    int64_t at = 0;
    for (int64_t child = 1; child < k; child = 2 * at + 1) {
        child += child + 1 < k && heap[child + 1] > heap[child];
        if (heap[child] <= distance) break;
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = distance;
}

static double box_distance(const kf_tree *tree, const kf_node *node, const double *target) {
    const double *box = kf_node_box(tree, node);
    double sum = 0;
    for (int k = 0; k < tree->points.dim; k++) {
        double d = KF_MAX(box[2 * k] - target[k], target[k] - box[2 * k + 1]);
        sum += d > 0 ? d * d : 0;
    }
    return sum;
}

static void search(const search_job *job, const kf_node *node, const double *target, double *heap) {
    const kf_tree *tree = &job->tree;
    if (node->children) {
        const kf_node *children = tree->nodes + node->children;
        double gaps[2] = {box_distance(tree, children, target),
                          box_distance(tree, children + 1, target)};
        if (node->end - node->begin > POLLED_NODE && kf_stopped(job->run)) return;
        int nearer = gaps[1] < gaps[0];
        if (gaps[nearer] < heap[0]) search(job, children + nearer, target, heap);
        if (gaps[!nearer] < heap[0]) search(job, children + !nearer, target, heap);
    } else if (node->tied) {
        double distance = box_distance(tree, node, target);
        for (int64_t i = node->begin; i < node->end && distance < heap[0]; i++)
            offer(heap, job->k, distance);
    } else {
        double distances[KF_LEAF] = {0};
        int64_t count = KF_MIN(node->end - node->begin, KF_LEAF);
        for (int k = 0; k < tree->points.dim; k++) {
            const double *x = kf_axis(&tree->points, k) + node->begin;
            for (int64_t i = 0; i < count; i++)
                distances[i] += (x[i] - target[k]) * (x[i] - target[k]);
        }
        for (int64_t i = 0; i < count; i++)
            if (distances[i] < heap[0]) offer(heap, job->k, distances[i]);
    }
}

static void search_task(void *context, kf_task *task) {
    const search_job *job = context;
    double *target = job->space + task->worker * job->space_stride;
    double *heap = target + job->targets.dim;
    int64_t end = KF_MIN((task->index + 1) * GROUP, job->targets.n);
    for (int64_t i = task->index * GROUP; i < end; i++) {
        int64_t j = job->order ? job->order[i] : i;
        kf_copy_point(&job->targets, j, target);
        for (int64_t h = 0; h < job->k; h++) heap[h] = INFINITY;
        search(job, job->tree.nodes, target, heap);
        job->out[j] = sqrt(heap[0]);
    }
}

void kf_neighbours(kf_run *run, const kf_samples *sources, const kf_samples *targets, int64_t k,
                   double *out) {
    search_job job = {.run = run, .k = k, .out = out};
    kf_arena *arena = &(kf_arena){run, NULL};
    kf_points points;
    double *scale = KF_NEW(arena, sources->dim, double);
    if (scale && kf_load(arena, sources, &points) && kf_load(arena, targets, &job.targets)) {
        for (int axis = 0; axis < points.dim; axis++) scale[axis] = 1;
        kf_tree_build(arena, &points, scale, false, &job.tree);
        if (job.targets.n >= LEAST_ORDERED)
            job.order = kf_spatial_order(arena, &job.targets, scale);
        int64_t tasks = kf_ceil_div(job.targets.n, GROUP);
        double per_target = points.dim * (SEARCH_COST + NEIGHBOUR_COST * (double)k);
        int workers = kf_workers(run, tasks, (double)job.targets.n * per_target);
        job.space_stride = points.dim + k + CACHE_LINE;
        job.space = KF_NEW(arena, workers * job.space_stride, double);
        kf_parallel(run, workers, tasks, search_task, &job);
    }
    kf_release(arena);
}
