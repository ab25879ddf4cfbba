/* Assembly of the Schur matrix, M_ij = <A_i, W A_j W>, straight into the storage of its factor.

   In a moment matrix each A_j is a handful of entries v (e_p e_q^T + e_q e_p^T), so a pair of entries contributes
   v v' (W_pr W_qs + W_ps W_qr). Eight columns j are computed at once, one in each lane of a vector register. */
#include "common.h"

enum { LANES = 8 };
typedef double lanes __attribute__((vector_size(LANES * sizeof(double))));

/* A slot is one variable in one block. A block's slots are sorted by variable, and a slot's entries are adjacent. */
typedef struct {
    index_t blocks, most_slots, most_scratch;
    const index_t *size, *square_start, *slot_start, *variable, *entry_start;
    const int32_t *row, *column;
    const double *value;
} Pattern;

/* Loads the entries number skip .. skip + depth - 1 of each lane's A_j as pairs of columns of W. */
static inline void gather(const Pattern *a, const double *w, index_t n, index_t slot, int width, index_t skip,
                          index_t depth, lanes *pairs) {
    memset(pairs, 0, 2 * n * depth * sizeof(lanes));
    for (int lane = 0; lane < width; lane++) {
        index_t first = a->entry_start[slot + lane] + skip;
        for (index_t k = 0; k < depth && first + k < a->entry_start[slot + lane + 1]; k++) {
            const double *left = w + a->row[first + k] * n, *right = w + a->column[first + k] * n;
            for (index_t p = 0; p < n; p++) {
                pairs[2 * (p * depth + k)][lane] = a->value[first + k] * left[p];
                pairs[2 * (p * depth + k) + 1][lane] = right[p];
            }
        }
    }
}

/* Adds the entry (p, q) of W A_j W, for each lane's j. */
static inline void add_entry(lanes *sum, double weight, const lanes *pairs, index_t depth, index_t p, index_t q) {
    const lanes *x = pairs + 2 * p * depth, *y = pairs + 2 * q * depth;
    lanes even = {0}, odd = {0};
    for (index_t k = 0; k < 2 * depth; k += 2) even += x[k] * y[k + 1], odd += x[k + 1] * y[k];
    *sum += weight * (even + odd);
}

/* strip[i] = M_ij for the slots i = slot .. last - 1, and j = slot + lane. */
VECTORIZED static void fill_strip(const Pattern *a, const double *w, index_t n, index_t slot, int width, index_t last,
                                  lanes *scratch, lanes *strip) {
    enum { DEPTH = 8 }; /* Entries of A_j taken at a time, so that their columns of W stay in the cache. */
    index_t most = 0, triangle = n * (n + 1) / 2;
    for (index_t j = slot; j < slot + width; j++)
        if (a->entry_start[j + 1] - a->entry_start[j] > most) most = a->entry_start[j + 1] - a->entry_start[j];
    /* A localizing matrix names each position once for each term of its multiplier: form W A_j W once, then. */
    int tabulate = a->entry_start[last] - a->entry_start[slot] > triangle;
    lanes *pairs = scratch, *table = scratch + 2 * n * DEPTH;
    memset(strip, 0, (last - slot) * sizeof(lanes));
    if (tabulate) memset(table, 0, triangle * sizeof(lanes));
    for (index_t skip = 0; skip < most; skip += DEPTH) {
        index_t depth = most - skip < DEPTH ? most - skip : DEPTH;
        gather(a, w, n, slot, width, skip, depth, pairs);
        if (tabulate)
            for (index_t p = 0, at = 0; p < n; p++)
                for (index_t q = 0; q <= p; q++) add_entry(table + at++, 1, pairs, depth, p, q);
        else
            for (index_t i = slot; i < last; i++) {
                lanes sum = strip[i - slot];
                for (index_t e = a->entry_start[i]; e < a->entry_start[i + 1]; e++)
                    add_entry(&sum, a->value[e], pairs, depth, a->row[e], a->column[e]);
                strip[i - slot] = sum;
            }
    }
    if (!tabulate) return;
    for (index_t i = slot; i < last; i++) {
        lanes sum = {0};
        for (index_t e = a->entry_start[i]; e < a->entry_start[i + 1]; e++)
            sum += a->value[e] * table[(index_t)a->row[e] * (a->row[e] + 1) / 2 + a->column[e]];
        strip[i - slot] = sum;
    }
}

/* Adds the columns begin .. end - 1 of M. Threads own different columns, so they never write to the same place. */
double assemble(index_t begin, index_t end, const Pattern *a, const double *weight, const Factor *factor) {
    char *memory = malloc((a->most_slots + a->most_scratch + 1) * sizeof(lanes));
    lanes *strip = (lanes *)(memory + (-(uintptr_t)memory & (sizeof(lanes) - 1))), *scratch = strip + a->most_slots;
    Placement placement = {-1, malloc((a->most_slots + 1) * sizeof(index_t))};
    for (index_t block = 0; block < a->blocks; block++) {
        index_t first = a->slot_start[block], last = a->slot_start[block + 1], slot = first, stop = last;
        const index_t *clique = a->variable + first;
        const double *w = weight + a->square_start[block];
        while (slot < last && a->variable[slot] < begin) slot++;
        while (stop > slot && a->variable[stop - 1] >= end) stop--;
        placement.supernode = -1;
        if (a->size[block] == 1) {
            for (; slot < stop; slot++) {
                const double *values = a->value + a->entry_start[slot];
                add_column(factor, &placement, clique, last - first, slot - first, 2 * *w * *w * *values, values, 1);
            }
            continue;
        }
        for (; slot < stop; slot += LANES) {
            int width = stop - slot < LANES ? stop - slot : LANES;
            fill_strip(a, w, a->size[block], slot, width, last, scratch, strip);
            for (int lane = 0; lane < width; lane++)
                add_column(factor, &placement, clique, last - first, slot + lane - first, 1,
                           (double *)(strip + lane) + lane, LANES);
        }
    }
    free(memory), free(placement.position);
    return 1;
}
