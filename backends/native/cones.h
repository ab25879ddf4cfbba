/* A product of semidefinite cones, with its scaling. A scalar inequality is a block of size 1.

   A vector holds the blocks' lower triangles row by row, with off-diagonal entries times sqrt(2). */
#pragma once
#include "common.h"

enum { BATCH = VECTOR_BYTES / sizeof(double) };

/* Blocks of one size that are worked on together, one in each lane of a vector, or else one block that is left to BLAS.
   Spare lanes repeat a block. */
typedef struct {
    index_t size, lanes, scaling_start, packed_start[BATCH], square_start[BATCH];
} Batch;

/* SciPy's BLAS and LAPACK. */
typedef struct {
    void (*gemm)(const char *, const char *, int *, int *, int *, double *, const double *, int *, const double *,
                 int *, double *, double *, int *);
    void (*potrf)(const char *, int *, double *, int *, int *);
    void (*syevd)(const char *, const char *, int *, double *, int *, double *, double *, int *, int *, int *, int *);
} Blas;

extern Blas blas;

typedef struct {
    const Parts *parts;
    const Batch *batches;
    double *scaling; /* For each batch: G, and then lambda, with G S G^T = G^-T Z G^-1 = diag(lambda). */
    double *weight;  /* W = G^T G, block by block. */
} Cones;

/* One operation, from two vectors to at most two. `level` is a result that all the batches raise. */
typedef struct ConeJob ConeJob;
typedef void Operation(const ConeJob *job, const Batch *batch, Worker *worker);
struct ConeJob {
    const Cones *cones;
    Operation *batched, *alone;
    const double *a, *b;
    double *x, *y, limit;
    _Atomic index_t *level;
};

Operation scale_batched, complement_batched, curvature_batched, shorten_batched;
Operation scale_alone, complement_alone, curvature_alone, shorten_alone;

/* Step lengths lie on a grid, so that the longest does not depend on the order in which the blocks are tried. */
enum { LAST_LEVEL = 8192 };
INLINE double step_at(double limit, index_t level) { return level < LAST_LEVEL ? limit * exp(-0.004 * level) : 0; }

void complement(const Cones *cones, const double *ds, const double *target, double *scaled, double *dz);
