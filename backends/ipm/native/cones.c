/* Algebra on a product of semidefinite cones; a scalar inequality is a block of size 1.

   A vector holds the blocks' lower triangles row by row, with off-diagonal entries times sqrt(2). Each function works
   on the blocks begin .. end - 1, so that threads can share the work. */
#include "common.h"

Blas blas;
void set_blas(const Blas *functions) { blas = *functions; }

typedef struct {
    index_t largest;
    const index_t *size, *packed_start, *square_start, *diagonal_start;
    double *scaling;  /* G, with G S G^T = G^-T Z G^-1 = diag(lambda) */
    double *weight;   /* W = G^T G */
    double *lambda;
} Cones;

enum { SMALL = 6 }; /* Up to this size a call into BLAS costs more than the work. */
static const double HALF_ROOT2 = 0.7071067811865476;

static inline void unpack(int n, const double *packed, double *matrix) {
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < i; j++) matrix[i + j * n] = matrix[j + i * n] = *packed++ * HALF_ROOT2;
        matrix[i + i * n] = *packed++;
    }
}

static inline void pack(int n, const double *matrix, double *packed) {
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < i; j++) *packed++ = (matrix[i + j * n] + matrix[j + i * n]) * HALF_ROOT2;
        *packed++ = matrix[i + i * n];
    }
}

static inline void multiply(int n, const double *a, int transpose_a, const double *b, int transpose_b, double *c) {
    if (n > SMALL) {
        double one = 1, zero = 0;
        blas.gemm(transpose_a ? "T" : "N", transpose_b ? "T" : "N", &n, &n, &n, &one, a, &n, b, &n, &zero, c, &n);
        return;
    }
    int ai = transpose_a ? n : 1, ak = transpose_a ? 1 : n, bk = transpose_b ? n : 1, bj = transpose_b ? 1 : n;
    for (int j = 0; j < n; j++)
        for (int i = 0; i < n; i++) {
            double sum = 0;
            for (int k = 0; k < n; k++) sum += a[i * ai + k * ak] * b[k * bk + j * bj];
            c[i + j * n] = sum;
        }
}

/* Overwrites the lower triangle by its Cholesky factor; returns whether the matrix is positive definite. */
VECTORIZED static int cholesky(int n, double *a) {
    if (n > 32) {
        int info;
        blas.potrf("L", &n, a, &n, &info);
        return info == 0 && isfinite(a[n * n - 1]);
    }
    for (int j = 0; j < n; j++) {
        double *column = a + j * n;
        for (int k = 0; k < j; k++) {
            double factor = a[j + k * n];
            for (int i = j; i < n; i++) column[i] -= factor * a[i + k * n];
        }
        if (!(column[j] > 0)) return 0;
        double inverse = 1 / sqrt(column[j]);
        for (int i = j; i < n; i++) column[i] *= inverse;
    }
    return 1;
}

static inline void rotate(int n, double *x, double *y, int stride, double cosine, double sine) {
    for (int k = 0; k < n * stride; k += stride) {
        double u = x[k], v = y[k];
        x[k] = cosine * u - sine * v;
        y[k] = sine * u + cosine * v;
    }
}

/* Overwrites a symmetric matrix by its eigenvectors. Small ones go through Jacobi's rotations. */
static int diagonalize(int n, double *a, double *values, double *work, int *integers) {
    if (n > SMALL) {
        int doubles = 2 * n * n + 40 * n, count = 5 * n + 3, info;
        blas.syevd("V", "L", &n, a, &n, values, work, &doubles, integers, &count, &info);
        return info == 0;
    }
    for (int k = 0; k < n * n; k++) work[k] = a[k], a[k] = 0;
    for (int k = 0; k < n; k++) a[k + k * n] = 1;
    for (int sweep = 0, rotated = 1; rotated && sweep < 30; sweep++) {
        rotated = 0;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++) {
                double off = work[q + p * n], pp = work[p + p * n], qq = work[q + q * n];
                if (off * off <= 1e-24 * fabs(pp * qq)) continue;
                double half = (qq - pp) / 2, tangent = off / (half + copysign(sqrt(half * half + off * off), half));
                double cosine = 1 / sqrt(1 + tangent * tangent), sine = tangent * cosine;
                rotate(n, work + p * n, work + q * n, 1, cosine, sine);
                rotate(n, work + p, work + q, n, cosine, sine);
                rotate(n, a + p * n, a + q * n, 1, cosine, sine);
                rotated = 1;
            }
    }
    for (int k = 0; k < n; k++) values[k] = work[k + k * n];
    return 1;
}

/* The scaling of Nesterov and Todd: with S = L L^T and L^T Z L = V diag(lambda)^2 V^T, G = diag(lambda)^1/2 V^T L^-1.
   Returns 1, or 0 if a block of S or Z is not positive definite. */
double scale(index_t begin, index_t end, const Cones *cones, const double *s, const double *z) {
    index_t area = cones->largest * cones->largest;
    double *lower = malloc((5 * area + 50 * cones->largest) * sizeof(double));
    double *vectors = lower + area, *product = vectors + area, *work = product + area;
    int *integers = malloc((5 * cones->largest + 3) * sizeof(int)), definite = 1;
    for (index_t block = begin; block < end && definite; block++) {
        int n = cones->size[block];
        index_t at = cones->packed_start[block];
        double *g = cones->scaling + cones->square_start[block], *w = cones->weight + cones->square_start[block];
        double *lambda = cones->lambda + cones->diagonal_start[block];
        if (n == 1) {
            definite = s[at] > 0 && z[at] > 0;
            *w = sqrt(z[at] / s[at]), *g = sqrt(*w), *lambda = *w * s[at];
            continue;
        }
        unpack(n, s + at, lower);
        if (!(definite = cholesky(n, lower))) break;
        for (int j = 1; j < n; j++) memset(lower + j * n, 0, j * sizeof(double));
        unpack(n, z + at, vectors);
        multiply(n, vectors, 0, lower, 0, product);
        multiply(n, lower, 1, product, 0, vectors);
        definite = diagonalize(n, vectors, lambda, work, integers);
        for (int i = 0; i < n; i++) {
            definite &= lambda[i] > 0;
            lambda[i] = sqrt(lambda[i]);
            double root = sqrt(lambda[i]);
            for (int j = 0; j < n; j++) g[i + j * n] = root * vectors[j + i * n];
        }
        if (n > 2 * SMALL) {
            double one = 1;
            blas.trsm("R", "L", "N", "N", &n, &n, &one, lower, &n, g, &n);
        } else
            for (int j = n - 1; j >= 0; j--) {
                for (int k = j + 1; k < n; k++)
                    for (int i = 0; i < n; i++) g[i + j * n] -= g[i + k * n] * lower[k + j * n];
                for (int i = 0; i < n; i++) g[i + j * n] /= lower[j + j * n];
            }
        multiply(n, g, 1, g, 0, w);
    }
    free(lower), free(integers);
    return definite;
}

/* The linearized complementarity condition: scaled = G dS G^T, and dZ = G^T (target - scaled) G. */
double complement(index_t begin, index_t end, const Cones *cones, const double *ds, const double *target,
                  double *scaled, double *dz) {
    index_t area = cones->largest * cones->largest;
    double *matrix = malloc(3 * area * sizeof(double)), *product = matrix + area, *rest = product + area;
    for (index_t block = begin; block < end; block++) {
        int n = cones->size[block];
        index_t at = cones->packed_start[block];
        const double *g = cones->scaling + cones->square_start[block];
        if (n == 1) {
            scaled[at] = *g * *g * ds[at];
            dz[at] = *g * *g * (target[at] - scaled[at]);
            continue;
        }
        unpack(n, ds + at, matrix);
        multiply(n, g, 0, matrix, 0, product);
        multiply(n, product, 0, g, 1, matrix);
        pack(n, matrix, scaled + at);
        for (int k = 0; k < n * (n + 1) / 2; k++) rest[k] = target[at + k] - scaled[at + k];
        unpack(n, rest, matrix);
        multiply(n, matrix, 0, g, 0, product);
        multiply(n, g, 1, product, 0, matrix);
        pack(n, matrix, dz + at);
    }
    free(matrix);
    return 1;
}

/* Mehrotra's second-order term: the X with diag(lambda) X + X diag(lambda) = A B + B A. */
double curvature(index_t begin, index_t end, const Cones *cones, const double *a, const double *b, double *x) {
    index_t area = cones->largest * cones->largest;
    double *left = malloc(3 * area * sizeof(double)), *right = left + area, *product = right + area;
    for (index_t block = begin; block < end; block++) {
        int n = cones->size[block];
        index_t at = cones->packed_start[block];
        const double *lambda = cones->lambda + cones->diagonal_start[block];
        unpack(n, a + at, left);
        unpack(n, b + at, right);
        multiply(n, left, 0, right, 0, product);
        pack(n, product, x + at);
        for (int i = 0; i < n; i++)
            for (int j = 0; j <= i; j++) x[at++] *= 2 / (lambda[i] + lambda[j]);
    }
    free(left);
    return 1;
}

static inline int stays_inside(int n, const double *lambda, const double *direction, double step, double *work) {
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < i; j++) work[i + j * n] = step * HALF_ROOT2 * *direction++;
        work[i + i * n] = lambda[i] + step * *direction++;
    }
    return cholesky(n, work);
}

/* Nearly the largest step, up to *limit, that keeps diag(lambda) + step * direction definite. Most blocks cost one
   Cholesky factorization, and only those that shorten the step need the bisection. */
double longest_step(index_t begin, index_t end, const Cones *cones, const double *direction, const double *limit) {
    double *work = malloc(cones->largest * cones->largest * sizeof(double)), step = *limit;
    for (index_t block = begin; block < end && step > 0; block++) {
        int n = cones->size[block];
        const double *d = direction + cones->packed_start[block], *lambda = cones->lambda + cones->diagonal_start[block];
        if (n == 1) {
            if (!(*lambda + step * *d >= 0)) step = *d < 0 ? -*lambda / *d : 0;
        } else if (!stays_inside(n, lambda, d, step, work)) {
            double outside = step;
            step = 0;
            while (outside - step > 4e-3 * outside && outside > 1e-12) {
                double middle = step > 0 ? (step + outside) / 2 : 0.75 * outside;
                if (stays_inside(n, lambda, d, middle, work)) step = middle;
                else outside = middle;
            }
        }
    }
    free(work);
    return step;
}
