/* Supernodal L D L^T of a sum of dense cliques, with signs known in advance. A dense matrix is one supernode.

   Near the optimum the Schur matrix is singular to working precision, and dependent equations make it exactly so.
   A pivot lost in rounding is therefore replaced, where LAPACK and CHOLMOD would stop. */
#include "common.h"

static int ascending(const void *a, const void *b) {
    return (*(const index_t *)a > *(const index_t *)b) - (*(const index_t *)a < *(const index_t *)b);
}

/* Appends to `rows` those members of the sets that begin with `column` which are not yet marked. Sets are the cliques,
   and after them the rows below each finished supernode. */
static index_t collect(index_t column, const index_t *head, const index_t *next, const index_t *const *begin,
                       const index_t *length, index_t *mark, index_t stamp, index_t *rows) {
    index_t count = 0;
    if (mark[column] != stamp) mark[column] = stamp, rows[count++] = column;
    for (index_t set = head[column]; set >= 0; set = next[set])
        for (index_t k = 0; k < length[set]; k++)
            if (mark[begin[set][k]] != stamp) mark[begin[set][k]] = stamp, rows[count++] = begin[set][k];
    return count;
}

/* Finds the supernodes and their rows, allowing a few explicit zeros for the sake of wider panels. Returns their
   number, or -1 if `rows` is too short. */
double analyse(index_t n, index_t cliques, const index_t *clique_start, const index_t *members, const double *sign,
               index_t *first, index_t *row_start, index_t *rows, index_t capacity) {
    index_t *head = malloc((4 * n + 2 * cliques + 1) * sizeof(index_t)), *mark = head + n, *next = mark + n;
    index_t *length = next + n + cliques, open = 0, height = 0, zeros = 0;
    const index_t **begin = malloc((n + cliques + 1) * sizeof(index_t *));
    for (index_t j = 0; j < n; j++) head[j] = mark[j] = -1;
    for (index_t set = 0; set < cliques; set++) {
        begin[set] = members + clique_start[set], length[set] = clique_start[set + 1] - clique_start[set];
        if (length[set]) next[set] = head[*begin[set]], head[*begin[set]] = set;
    }
    first[0] = row_start[0] = 0;
    for (index_t j = 0; j <= n; j++) {
        index_t *own = rows + row_start[open], width = j - first[open];
        if (row_start[open] + 2 * n > capacity) {
            open = -1;
            break;
        }
        if (j > 0 && j < n && mark[j] == open && sign[j] == sign[j - 1]) {
            index_t fresh = collect(j, head, next, begin, length, mark, open, own + height);
            if (fresh == 0 || zeros + width * fresh <= 8 + width * (height - width / 2) / 8) {
                zeros += width * fresh, height += fresh;
                continue;
            }
        }
        if (j > 0) {
            index_t set = cliques + open;
            qsort(own, height, sizeof(index_t), ascending);
            begin[set] = own + width, length[set] = height - width;
            if (length[set]) next[set] = head[own[width]], head[own[width]] = set;
            open++, first[open] = j, row_start[open] = row_start[open - 1] + height;
        }
        if (j < n) zeros = 0, height = collect(j, head, next, begin, length, mark, open, rows + row_start[open]);
    }
    free(head), free(begin);
    return open;
}

/* Adds weight * values to the entries (clique[column ..], clique[column]). */
VECTORIZED static void scatter(const Factor *f, Placement *placement, const index_t *clique, index_t size,
                               index_t column, double weight, const double *values, index_t stride) {
    index_t j = clique[column], s = f->supernode_of[j], height = f->row_start[s + 1] - f->row_start[s];
    index_t *position = placement->position, local = j - f->first[s];
    if (placement->supernode != s) {
        const index_t *rows = f->rows + f->row_start[s];
        for (index_t i = column, at = local; i < size; position[i++] = at++) {
            for (index_t leap = 64; leap; leap /= 8)
                while (at + leap < height && rows[at + leap] <= clique[i]) at += leap;
        }
        placement->supernode = s;
    }
    double *target = f->values + f->panel_start[s] + local * height;
    for (index_t i = column; i < size; i++) target[position[i]] += weight * values[(i - column) * stride];
    f->peak[j] = fmax(f->peak[j], fabs(target[local]));
}

void add_column(const Factor *factor, Placement *placement, const index_t *clique, index_t size, index_t column,
                double weight, const double *values, index_t stride) {
    scatter(factor, placement, clique, size, column, weight, values, stride);
}

/* Zeroes the columns begin .. end - 1. The part above the diagonal is never touched, and so takes no memory. */
double clear(index_t begin, index_t end, const Factor *f) {
    for (index_t j = begin; j < end; j++) {
        index_t s = f->supernode_of[j], height = f->row_start[s + 1] - f->row_start[s], local = j - f->first[s];
        memset(f->values + f->panel_start[s] + local * (height + 1), 0, (height - local) * sizeof(double));
        f->peak[j] = 0;
    }
    return 1;
}

VECTORIZED static void factor_columns(int height, int width, double *a, index_t stride, const double *peak) {
    for (int j = 0; j < width; j++) {
        double *column = a + j * stride;
        for (int k = 0; k < j; k++) {
            double factor = a[j + k * stride];
            for (int i = j; i < height; i++) column[i] -= factor * a[i + k * stride];
        }
        if (!(column[j] > 1e-15 * peak[j])) column[j] = peak[j] > 0 ? fmax(1e-10 * peak[j], -1e3 * column[j]) : 1;
        double inverse = 1 / sqrt(column[j]);
        for (int i = j; i < height; i++) column[i] *= inverse;
    }
}

/* Cholesky of the square on top of a panel, and the triangular solve below it. */
static void factor_panel(int height, int width, double *a, int stride, const double *peak) {
    double one = 1, minus = -1;
    if (width <= 4 || (width <= 32 && height <= 64)) {
        factor_columns(height, width, a, stride, peak);
    } else if (height > width) {
        int below = height - width;
        factor_panel(width, width, a, stride, peak);
        blas.trsm("R", "L", "T", "N", &below, &width, &one, a, &stride, a + width, &stride);
    } else {
        for (int done = 0, step; done < width; done += step) {
            int left = width - done;
            step = left <= 32 ? left : width > 1536 ? 192 : width > 192 ? 96 : 32;
            if (step > left) step = left;
            int rest = left - step;
            double *corner = a + done * ((index_t)stride + 1);
            factor_panel(left, step, corner, stride, peak + done);
            if (rest)
                blas.syrk("L", "N", &rest, &step, &minus, corner + step, &stride, &one,
                          corner + step * ((index_t)stride + 1), &stride);
        }
    }
}

VECTORIZED static void outer_column(int length, int width, const double *a, index_t stride, double *out) {
    for (int i = 0; i < length; i++) out[i] = a[0] * a[i];
    for (int k = 1; k < width; k++)
        for (int i = 0; i < length; i++) out[i] += a[k * stride] * a[i + k * stride];
}

double factorize(const Factor *f) {
    enum { CHUNK = 192 };
    double *update = malloc((CHUNK * f->tallest + 1) * sizeof(double)), one = 1, zero = 0;
    Placement placement = {-1, malloc((f->tallest + 1) * sizeof(index_t))};
    for (index_t s = 0; s < f->supernodes; s++) {
        int width = f->first[s + 1] - f->first[s], height = f->row_start[s + 1] - f->row_start[s];
        int below = height - width;
        double *panel = f->values + f->panel_start[s], sign = f->sign[f->first[s]];
        const index_t *clique = f->rows + f->row_start[s] + width;
        if (sign < 0)
            for (index_t j = 0; j < width; j++)
                for (index_t i = j; i < height; i++) panel[i + j * height] *= -1;
        factor_panel(height, width, panel, height, f->peak + f->first[s]);
        placement.supernode = -1;
        int small = width <= 2 || (index_t)width * below <= 128;
        for (int done = 0, step; done < below; done += step) {
            int length = below - done;
            const double *part = panel + width + done;
            step = small ? 1 : length < CHUNK ? length : CHUNK;
            if (small) outer_column(length, width, part, height, update);
            else blas.gemm("N", "T", &length, &step, &width, &one, part, &height, part, &height, &zero, update, &length);
            for (index_t k = 0; k < step; k++)
                scatter(f, &placement, clique, below, done + k, -sign, update + k * (length + 1), 1);
        }
    }
    free(update), free(placement.position);
    return 1;
}

VECTORIZED static void substitute(const Factor *f, double *x, double *restrict local) {
    for (index_t s = 0; s < f->supernodes; s++) {
        index_t width = f->first[s + 1] - f->first[s], height = f->row_start[s + 1] - f->row_start[s];
        const index_t *rows = f->rows + f->row_start[s];
        for (index_t i = 0; i < height; i++) local[i] = x[rows[i]];
        for (index_t j = 0; j < width; j++) {
            const double *column = f->values + f->panel_start[s] + j * height;
            double value = local[j] / column[j];
            for (index_t i = j + 1; i < height; i++) local[i] -= value * column[i];
            local[j] = value * f->sign[rows[j]];
        }
        for (index_t i = 0; i < height; i++) x[rows[i]] = local[i];
    }
    for (index_t s = f->supernodes - 1; s >= 0; s--) {
        index_t width = f->first[s + 1] - f->first[s], height = f->row_start[s + 1] - f->row_start[s];
        const index_t *rows = f->rows + f->row_start[s];
        for (index_t i = 0; i < height; i++) local[i] = x[rows[i]];
        for (index_t j = width - 1; j >= 0; j--) {
            const double *column = f->values + f->panel_start[s] + j * height;
            double partial[16] = {0}, sum = 0;
            index_t i = j + 1;
            for (; i + 16 <= height; i += 16)
                for (int k = 0; k < 16; k++) partial[k] += column[i + k] * local[i + k];
            if (i > j + 1)
                for (int k = 0; k < 16; k++) sum += partial[k];
            for (; i < height; i++) sum += column[i] * local[i];
            x[rows[j]] = local[j] = (local[j] - sum) / column[j];
        }
    }
}

/* Overwrites x by K^-1 x. */
double solve(const Factor *f, double *x) {
    double *local = malloc((f->tallest + 1) * sizeof(double));
    substitute(f, x, local);
    free(local);
    return 1;
}
