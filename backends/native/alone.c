/* Large blocks, one at a time, through BLAS and LAPACK. */
#include "cones.h"

#define NAMED(name) name##_alone
enum { WIDTH = 1 };
typedef double cell __attribute__((vector_size(sizeof(double)), may_alias));

INLINE cell root(cell x) { return (cell){sqrt(x[0])}; }

Blas blas;

double set_blas(const Blas *functions) {
    blas = *functions;
    return 1;
}

static void multiply(int n, const cell *a, int transpose_a, const cell *b, int transpose_b, cell *c) {
    double one = 1, zero = 0;
    blas.gemm(transpose_a ? "T" : "N", transpose_b ? "T" : "N", &n, &n, &n, &one, (const double *)a, &n,
              (const double *)b, &n, &zero, (double *)c, &n);
}

static int cholesky(int n, cell *a) {
    int info;
    blas.potrf("L", &n, (double *)a, &n, &info);
    return info == 0 && isfinite(a[n * n - 1][0]);
}

/* Through the eigenvectors of A A^T, which is well conditioned near the central path. */
static int left_singular(int n, cell *a, cell *values, cell *work) {
    int doubles = 2 * n * n + 40 * n, integers = 5 * n + 3, info;
    multiply(n, a, 0, a, 1, work);
    memcpy(a, work, (size_t)n * n * sizeof(cell));
    blas.syevd("V", "L", &n, (double *)a, &n, (double *)values, (double *)work, &doubles, (int *)(work + doubles),
               &integers, &info);
    for (int j = 0; j < n; j++) values[j] = root(values[j]);
    return info == 0 && values[0][0] > 0;
}

#include "algebra.h"
