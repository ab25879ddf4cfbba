/* Small blocks, one in each lane of a vector. */
#include "cones.h"

#define NAMED(name) name##_batched
enum { WIDTH = BATCH };
typedef double cell __attribute__((vector_size(VECTOR_BYTES), may_alias));

INLINE cell root(cell x) {
    for (int lane = 0; lane < WIDTH; lane++) x[lane] = sqrt(x[lane]);
    return x;
}

INLINE int all_positive(cell x) {
    int all = 1;
    for (int lane = 0; lane < WIDTH; lane++) all &= x[lane] > 0;
    return all;
}

/* Two rows by two columns at a time. For an odd size, the last of each is computed twice. */
INLINE void multiply(index_t n, const cell *a, int transpose_a, const cell *b, int transpose_b, cell *c) {
    index_t ai = transpose_a ? n : 1, ak = transpose_a ? 1 : n, bk = transpose_b ? n : 1, bj = transpose_b ? 1 : n;
    for (index_t j = 0; j < n; j += 2)
        for (index_t i = 0; i < n; i += 2) {
            index_t p = lesser(i + 1, n - 1), q = lesser(j + 1, n - 1);
            cell ij = {0}, pj = {0}, iq = {0}, pq = {0};
            for (index_t k = 0; k < n; k++) {
                cell ik = a[i * ai + k * ak], pk = a[p * ai + k * ak], kj = b[k * bk + j * bj], kq = b[k * bk + q * bj];
                ij += ik * kj, pj += pk * kj, iq += ik * kq, pq += pk * kq;
            }
            c[i + j * n] = ij, c[p + j * n] = pj, c[i + q * n] = iq, c[p + q * n] = pq;
        }
}

/* Overwrites the lower triangle by its Cholesky factor; returns whether every lane is positive definite. */
static int cholesky(index_t n, cell *a) {
    for (index_t j = 0; j < n; j++) {
        cell inverse = {0};
        for (index_t i = j; i < n; i++) {
            cell rest = a[i + j * n];
            for (index_t k = 0; k < j; k++) rest -= a[i + k * n] * a[j + k * n];
            if (i == j && !all_positive(rest)) return 0;
            if (i == j) inverse = 1 / root(rest);
            a[i + j * n] = rest * inverse;
        }
    }
    return 1;
}

/* Makes two columns orthogonal by a rotation; returns whether they were nearly so. */
INLINE int rotate(index_t n, cell *x, cell *y) {
    cell xx = {0}, yy = {0}, xy = {0}, sign;
    for (index_t i = 0; i < n; i++) xx += x[i] * x[i], yy += y[i] * y[i], xy += x[i] * y[i];
    cell cosine_squared = xy * xy / (xx * yy), half = (yy - xx) / 2;
    if (all_positive(1e-22 - cosine_squared)) return 1;
    for (int lane = 0; lane < WIDTH; lane++) sign[lane] = copysign(1, half[lane]);
    cell along = half + sign * (root(half * half + xy * xy) + 1e-20 * xx);
    cell inverse = sign / root(along * along + xy * xy), cosine = along * inverse, sine = xy * inverse;
    for (index_t i = 0; i < n; i++) {
        cell first = x[i];
        x[i] = cosine * first - sine * y[i], y[i] = sine * first + cosine * y[i];
    }
    return all_positive(1e-12 - cosine_squared);
}

/* Overwrites a matrix by its left singular vectors, with Jacobi's method; returns whether it is regular. The pairs of
   one round share no column, so the processor overlaps them. */
static int left_singular(index_t n, cell *a, cell *values, cell *work) {
    for (int sweep = 0, settled = 0; !settled && sweep < 30; sweep++) {
        settled = 1;
        for (index_t round = 0; round < n; round++)
            for (index_t p = 0; p < n; p++) {
                index_t q = round - p + (p > round ? n : 0);
                if (p < q) settled &= rotate(n, a + p * n, a + q * n);
            }
    }
    for (index_t j = 0; j < n; j++) {
        cell square = {0};
        for (index_t i = 0; i < n; i++) square += a[i + j * n] * a[i + j * n];
        if (!all_positive(square)) return 0;
        cell inverse = 1 / (values[j] = root(square));
        for (index_t i = 0; i < n; i++) a[i + j * n] *= inverse;
    }
    return 1;
}

#include "algebra.h"
