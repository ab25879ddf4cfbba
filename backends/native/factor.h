/* L in K = L D L^T, with D = diag(+-1) known in advance.

   Panel s owns the columns first[s] .. first[s + 1] - 1, which share one sign and the sorted rows from
   rows[row_start[s]] on. Its values start at value_start[s], with its height padded. They are assembled column by
   column. The factorization leaves them in groups of one vector's rows, the order in which products read them. */
#pragma once
#include "common.h"

enum { PADDING = 16, WIDEST = 144 };

/* The rows begin .. end - 1 of the panel `source` are columns of the panel that it updates. */
typedef struct {
    index_t source, begin, end;
} Update;

typedef struct {
    index_t columns, panels;
    const index_t *first, *row_start, *rows, *value_start, *panel_of;
    const double *sign;
    const index_t *order; /* Of the panels, each after those that update it. The parts cut this list. */
    const index_t *update_start;
    const Update *updates;
    const Parts *factor_parts, *solve_parts;
    _Atomic index_t *progress; /* How far each panel has come, for those that wait for it. */
    void *values;
    void *inverse; /* Of the diagonal of L. The values have zeros in its place. */
    void *passed;  /* For each row of each panel: what the forward substitution takes off it. */
    void *solution;
} Factor;

typedef struct {
    index_t first, width, height, padded;
    const index_t *rows;
} Panel;

INLINE Panel panel(const Factor *f, index_t s) {
    index_t height = f->row_start[s + 1] - f->row_start[s];
    return (Panel){f->first[s], f->first[s + 1] - f->first[s], height, (height + PADDING - 1) & -PADDING,
                   f->rows + f->row_start[s]};
}

/* Each overwrites x by K^-1 x, from a factor in that precision. */
void substitute_double(const Factor *f, double *x), substitute_float(const Factor *f, double *x);
