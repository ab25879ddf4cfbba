/* Newton directions, refined against the exact operator by generalized conjugate residuals. The factor is only their
   preconditioner: in single precision, and near the optimum, it is inexact. */
#include "cones.h"
#include "factor.h"

enum { MOST_STEPS = 12 };

typedef struct {
    const Parts *parts;
    const index_t *start;
    const int32_t *column;
    const double *value;
} Sparse;

/* A direction is (dy, dz, scaled ds), and its image is (A^T dz, ds on the equations). */
typedef struct {
    index_t variables, equations, rows;
    const Sparse *a, *transposed;
    const Cones *cones;
    const Factor *factor;
    const index_t *place; /* The factor's column for each variable, and then for each equation. */
    const double *rho;    /* The multiple of e e^T that the factor holds for each equation e. */
    const Parts *parts;   /* Of a direction. */
    double *corrections, *images, *ds, *permuted;
    double *report; /* The steps that the last solve took, and the residual that it left. */
} Newton;

typedef struct {
    const Sparse *matrix;
    const double *x;
    double *y;
} Product;

static void multiply_rows(const void *job, index_t begin, index_t end, Worker *worker) {
    const Product *product = job;
    const Sparse a = *product->matrix;
    for (index_t i = begin, k = a.start[begin]; i < end; i++) {
        double sum = 0;
        for (; k < a.start[i + 1]; k++) sum += a.value[k] * product->x[a.column[k]];
        product->y[i] = sum;
    }
}

double sparse_product(const Sparse *matrix, const double *x, double *y) {
    spread(matrix->parts, multiply_rows, &(Product){matrix, x, y});
    return 1;
}

static double dot(index_t n, const double *x, const double *y) {
    double parts[16] = {0}, sum = 0;
    index_t i = 0;
    for (; i + 16 <= n; i += 16)
        for (int k = 0; k < 16; k++) parts[k] += x[i + k] * y[i + k];
    for (; i < n; i++) sum += x[i] * y[i];
    for (int k = 0; k < 16; k++) sum += parts[k];
    return sum;
}

static void add(index_t n, double factor, const double *x, double *y) {
    for (index_t i = 0; i < n; i++) y[i] += factor * x[i];
}

/* Completes a direction that has its dy, and its dz on the equations. */
static void respond(const Newton *n, const double *ds, const double *target, double *direction, double *image) {
    double *dz = direction + n->variables, *scaled = dz + n->rows;
    memset(scaled, 0, n->equations * sizeof(double));
    complement(n->cones, ds, target, scaled, dz);
    sparse_product(n->transposed, dz, image);
    memcpy(image + n->variables, ds, n->equations * sizeof(double));
}

/* The dy, and the dz on the equations, that would cancel the residual if the factor were exact. */
static void precondition(const Newton *n, index_t single, const double *residual, double *direction) {
    index_t size = n->variables + n->equations;
    memset(n->permuted, 0, n->factor->columns * sizeof(double));
    for (index_t i = 0; i < size; i++) n->permuted[n->place[i]] = i < n->variables ? residual[i] : -residual[i];
    for (index_t i = 0; i < n->equations; i++)
        for (index_t k = n->a->start[i]; k < n->a->start[i + 1]; k++)
            n->permuted[n->place[n->a->column[k]]] -= n->rho[i] * residual[n->variables + i] * n->a->value[k];
    (single ? substitute_float : substitute_double)(n->factor, n->permuted);
    for (index_t i = 0; i < size; i++) direction[i] = (i < n->variables ? 1 : -1) * n->permuted[n->place[i]];
}

typedef struct {
    index_t count, length;
    const double *weights, *corrections;
    double *direction;
} Combination;

static void combine(const void *job, index_t begin, index_t end, Worker *worker) {
    const Combination *c = job;
    for (index_t k = 0; k < c->count; k++)
        add(end - begin, c->weights[k], c->corrections + k * c->length + begin, c->direction + begin);
}

typedef struct {
    double own, *x, factor;
    const double *y;
} Mixture;

static void mix_part(const void *job, index_t begin, index_t end, Worker *worker) {
    const Mixture m = *(const Mixture *)job;
    for (index_t i = begin; i < end; i++) m.x[i] = m.own * m.x[i] + m.factor * m.y[i];
}

double mix(const Parts *parts, double own, double *x, double factor, const double *y) {
    spread(parts, mix_part, &(Mixture){own, x, factor, y});
    return 1;
}

/* Solves A^T dz = dual, ds = A dy + primal (zero on the equations), scaled ds + scaled dz = target. */
double solve(const Newton *n, index_t single, const double *dual, const double *primal, const double *target,
             double tolerance, double *direction) {
    index_t size = n->variables + n->equations, length = n->variables + 2 * n->rows, count = 0;
    double *residual = n->images + MOST_STEPS * size, left = INFINITY;
    double overlaps[MOST_STEPS][MOST_STEPS], squares[MOST_STEPS], weights[MOST_STEPS];
    memset(direction, 0, size * sizeof(double));
    respond(n, primal, target, direction, residual);
    add(n->variables, -1, dual, residual);
    while (count < MOST_STEPS) {
        double *correction = n->corrections + count * length, *image = n->images + count * size, before = left;
        precondition(n, single, residual, correction);
        sparse_product(n->a, correction, n->ds);
        respond(n, n->ds, NULL, correction, image);
        for (index_t k = 0; k < count; k++) {
            overlaps[count][k] = -dot(size, image, n->images + k * size) / squares[k];
            add(size, overlaps[count][k], n->images + k * size, image);
        }
        if (!((squares[count] = dot(size, image, image)) > 0)) break;
        weights[count] = -dot(size, residual, image) / squares[count];
        add(size, weights[count++], image, residual);
        left = sqrt(dot(size, residual, residual));
        if (left <= tolerance || (left > 0.7 * before && count > 3)) break;
    }
    /* The images were made orthogonal, and the corrections were not. */
    for (index_t j = count - 1; j > 0; j--) add(j, weights[j], overlaps[j], weights);
    spread(n->parts, combine, &(Combination){count, length, weights, n->corrections, direction});
    n->report[0] = count, n->report[1] = left;
    return 1;
}
