/* What the three kernels share. Matrices are column-major, and BLAS is SciPy's, handed over at load time. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef int64_t index_t;

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORIZED __attribute__((target_clones("avx512f", "fma", "default")))
#else
#define VECTORIZED
#endif

typedef struct {
    void (*gemm)(const char *, const char *, int *, int *, int *, double *, const double *, int *, const double *,
                 int *, double *, double *, int *);
    void (*syrk)(const char *, const char *, int *, int *, double *, const double *, int *, double *, double *, int *);
    void (*trsm)(const char *, const char *, const char *, const char *, int *, int *, double *, const double *, int *,
                 double *, int *);
    void (*potrf)(const char *, int *, double *, int *, int *);
    void (*syevd)(const char *, const char *, int *, double *, int *, double *, double *, int *, int *, int *, int *);
} Blas;
extern Blas blas;

/* L in K = L D L^T, with D = diag(+-1). Supernode s owns the columns first[s] .. first[s + 1] - 1, which share the
   sorted rows rows[row_start[s] ..] and one sign. Its dense panel starts at values[panel_start[s]]. */
typedef struct {
    index_t supernodes, tallest;
    const index_t *first, *row_start, *rows, *panel_start, *supernode_of;
    const double *sign;
    double *values;
    double *peak; /* The largest size that each diagonal entry has had: the scale of its rounding error. */
} Factor;

/* Where the members of one clique lie among the rows of the supernode last written to. */
typedef struct {
    index_t supernode, *position;
} Placement;

void add_column(const Factor *factor, Placement *placement, const index_t *clique, index_t size, index_t column,
                double weight, const double *values, index_t stride);
