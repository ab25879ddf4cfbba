/* The distinct moments among many products of words. `ir/algebra/words.py` defines the normal form, and this file
   follows it but for the long rules. Words are compared letter by letter, so a hash only says where to look. */
#include "../shared/common.h"

/* The letter that marks where the middle factor stands in the right one, and the site of a number. */
enum { SLOT = -1, SCALAR = -2 };

/* The entries in a row of `swaps`: the other letter and the sign. */
enum { SWAP_WIDTH = 2 };

/* The entries in a row of `contractions`: the earlier letter, the sign, the result or NONE, and its power of i. */
enum { CONTRACTION_WIDTH = 4 };

/* The arrays in the scratch space, each of which has room for the longest product. */
enum { SCRATCH_ARRAYS = 5 };

/* The multiplier of Fibonacci hashing, 2^64 over the golden ratio. */
static const uint64_t GOLDEN = 0x9E3779B97F4A7C15u;

/* The rules of an algebra. The rows for each letter begin at its start, and are sorted by their first entry. */
typedef struct {
    index_t unit;
    const index_t *adjoints;
    const index_t *sites;
    const index_t *swap_starts;
    const index_t *swaps;
    const index_t *contraction_starts;
    const index_t *contractions;
} WordRules;

/* Words one after another. Word k has the letters from starts[k] to starts[k + 1]. */
typedef struct {
    index_t *starts;
    index_t *letters;
} WordTable;

/* The product sign * i^units * letters. */
typedef struct {
    index_t sign, units, length;
    index_t *letters;
} Word;

/* The letters that are still to be multiplied, with the next one on top, and room for those that a contraction moves. */
typedef struct {
    index_t count;
    index_t *letters, *blockers, *passed;
} Waiting;

INLINE const index_t *find_row(const index_t *starts, const index_t *rows, index_t width, index_t letter, index_t key) {
    index_t low = starts[letter], high = starts[letter + 1];
    while (low < high) {
        const index_t middle = (low + high) / 2;
        const index_t *row = rows + middle * width;
        if (row[0] == key) {
            return row;
        }
        if (row[0] < key) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return NULL;
}

/* 1 if two letters commute, -1 if they anticommute, and 0 if neither is known. */
INLINE index_t swap_sign(const WordRules *rules, index_t first, index_t second) {
    const index_t site = rules->sites[first], other = rules->sites[second];
    if (first == second || site == SCALAR || other == SCALAR || (site != other && site >= 0 && other >= 0)) {
        return 1;
    }
    const index_t *row = find_row(rules->swap_starts, rules->swaps, SWAP_WIDTH, second, first);
    return row ? row[1] : 0;
}

INLINE void push(Waiting *waiting, index_t count, const index_t *letters) {
    for (index_t k = 0; k < count; k++) {
        waiting->letters[waiting->count++] = letters[k];
    }
}

/* Contracts a new letter with the last partner that it can meet. Returns false if there is none. */
INLINE bool contract(const WordRules *rules, Word *word, index_t letter, Waiting *waiting) {
    if (rules->contraction_starts[letter] == rules->contraction_starts[letter + 1]) {
        return false;
    }
    index_t blockers = 0, passed = 0, sign = 1;
    for (index_t place = word->length - 1; place >= 0; place--) {
        const index_t earlier = word->letters[place];
        index_t flip = 1;
        for (index_t k = 0; k < blockers && flip; k++) {
            flip *= swap_sign(rules, earlier, waiting->blockers[k]);
        }
        const index_t *rule =
            flip ? find_row(rules->contraction_starts, rules->contractions, CONTRACTION_WIDTH, letter, earlier) : NULL;
        if (rule) {
            word->sign *= sign * flip * rule[1];
            word->units += rule[3];
            word->length = place;
            push(waiting, passed, waiting->passed);
            push(waiting, rule[2] != NONE, rule + 2);
            push(waiting, blockers, waiting->blockers);
            return true;
        }
        flip = flip ? flip * swap_sign(rules, earlier, letter) : 0;
        if (flip) {
            waiting->passed[passed++] = earlier;
            sign *= flip;
        } else {
            waiting->blockers[blockers++] = earlier;
        }
    }
    return false;
}

/* Puts a new letter ahead of the first greater one that it can pass. */
INLINE void insert(const WordRules *rules, Word *word, index_t letter) {
    index_t best_place = word->length, best_sign = 1, sign = 1;
    for (index_t place = word->length - 1; place >= 0; place--) {
        sign *= swap_sign(rules, word->letters[place], letter);
        if (!sign) {
            break;
        }
        if (word->letters[place] > letter) {
            best_place = place;
            best_sign = sign;
        }
    }
    for (index_t place = word->length++; place > best_place; place--) {
        word->letters[place] = word->letters[place - 1];
    }
    word->letters[best_place] = letter;
    word->sign *= best_sign;
}

/* Multiplies the word by all the waiting letters, and leaves its power of i below 2. */
static void multiply_out(const WordRules *rules, Word *word, Waiting *waiting) {
    while (waiting->count && word->sign) {
        const index_t letter = waiting->letters[--waiting->count];
        if (letter == rules->unit) {
            word->units++;
        } else if (!contract(rules, word, letter, waiting)) {
            insert(rules, word, letter);
        }
    }
    waiting->count = 0;
    word->sign *= word->units / 2 % 2 ? -1 : 1;
    word->units %= 2;
}

INLINE void push_in_order(Waiting *waiting, const index_t *first, const index_t *end) {
    while (end > first) {
        waiting->letters[waiting->count++] = *--end;
    }
}

/* Pushes the adjoint of some letters, and returns its sign. */
INLINE index_t push_adjoint(const WordRules *rules, Waiting *waiting, const index_t *first, const index_t *end) {
    index_t sign = 1;
    for (; first < end; first++) {
        waiting->letters[waiting->count++] = rules->adjoints[*first];
        sign = *first == rules->unit ? -sign : sign;
    }
    return sign;
}

/* Pushes left* middle right, where the middle stands at the right one's slot if that has one. Returns the sign. */
INLINE index_t push_entry(const WordRules *rules, Waiting *waiting, const WordTable *table, index_t left,
                          index_t middle, index_t right) {
    const index_t *letters = table->letters, *starts = table->starts;
    const index_t *first = letters + starts[right], *end = letters + starts[right + 1], *slot = first;
    while (slot < end && *slot != SLOT) {
        slot++;
    }
    push_in_order(waiting, slot < end ? slot + 1 : first, end);
    push_in_order(waiting, letters + starts[middle], letters + starts[middle + 1]);
    push_in_order(waiting, first, slot < end ? slot : first);
    return push_adjoint(rules, waiting, letters + starts[left], letters + starts[left + 1]);
}

/* Negative, zero or positive as the first word comes before the second by `Algebra.rank`, equals it, or follows it. */
INLINE index_t compare(const Word *first, const Word *second) {
    if (first->length != second->length) {
        return first->length - second->length;
    }
    for (index_t k = 0; k < first->length; k++) {
        if (first->letters[k] != second->letters[k]) {
            return first->letters[k] - second->letters[k];
        }
    }
    return first->units - second->units;
}

/* Returns the earlier of a word and its adjoint. Its sign is 0 if the adjoint is the word's negative. */
INLINE Word *with_the_same_moment(const WordRules *rules, Word *word, Word *adjoint, Waiting *waiting,
                                  bool ignores_phase) {
    push_adjoint(rules, waiting, word->letters, word->letters + word->length);
    *adjoint = (Word){word->units ? -word->sign : word->sign, word->units, 0, adjoint->letters};
    multiply_out(rules, adjoint, waiting);
    if (ignores_phase) {
        word->units = adjoint->units = 0;
    }
    const index_t order = compare(word, adjoint);
    if (!adjoint->sign || (!order && !ignores_phase && word->sign != adjoint->sign)) {
        word->sign = 0;
        return word;
    }
    return order <= 0 ? word : adjoint;
}

/* Returns a word's number in `distinct`, to which it is added if it is new. A slot holds a number plus 1, or 0. */
INLINE index_t numbered(const Word *word, const WordTable *distinct, index_t *count, index_t *slots, index_t bits) {
    uint64_t hash = (uint64_t)word->length;
    for (index_t k = 0; k < word->length; k++) {
        hash = (hash ^ hash >> 32) * GOLDEN + (uint64_t)word->letters[k];
    }
    const size_t bytes = (size_t)word->length * sizeof(index_t);
    index_t slot = (index_t)(hash * GOLDEN >> (64 - bits));
    for (; slots[slot]; slot = (slot + 1) & (((index_t)1 << bits) - 1)) {
        const index_t *start = distinct->starts + slots[slot] - 1;
        if (start[1] - start[0] == word->length && !memcmp(distinct->letters + start[0], word->letters, bytes)) {
            return slots[slot] - 1;
        }
    }
    memmove(distinct->letters + distinct->starts[*count], word->letters, bytes);
    distinct->starts[*count + 1] = distinct->starts[*count] + word->length;
    slots[slot] = ++*count;
    return *count - 1;
}

/* For each product k, finds a sign and a word with L(left[k]* middle[k] right[k]) = signs[k] L(word numbers[k]).
   `distinct` begins with `known` distinct words, of which the first is empty, and the kernel returns how many it has in
   the end. A product that vanishes has the number 0, and none is longer than `longest`. `slots` has 2^bits zeros, more
   than twice as many as there are products and known words. */
KERNEL double distinct_moments(const WordRules *rules, const WordTable *table, index_t products, const index_t *left,
                               const index_t *middle, const index_t *right, index_t ignores_phase, index_t longest,
                               index_t *scratch, index_t bits, index_t *slots, const WordTable *distinct,
                               index_t known, index_t *numbers, int8_t *signs) {
    index_t *arrays[SCRATCH_ARRAYS];
    for (index_t k = 0; k < SCRATCH_ARRAYS; k++) {
        arrays[k] = scratch + k * longest;
    }
    Word word = {1, 0, 0, arrays[0]}, adjoint = {1, 0, 0, arrays[1]};
    Waiting waiting = {0, arrays[2], arrays[3], arrays[4]};
    index_t count = 0;
    while (count < known) {
        const index_t *start = distinct->starts + count;
        numbered(&(Word){1, 0, start[1] - start[0], distinct->letters + start[0]}, distinct, &count, slots, bits);
    }
    for (index_t k = 0; k < products; k++) {
        word = (Word){push_entry(rules, &waiting, table, left[k], middle[k], right[k]), 0, 0, word.letters};
        multiply_out(rules, &word, &waiting);
        Word *moment = word.sign ? with_the_same_moment(rules, &word, &adjoint, &waiting, ignores_phase) : &word;
        if (moment->units) {
            moment->letters[moment->length++] = rules->unit;
        }
        signs[k] = (int8_t)moment->sign;
        numbers[k] = moment->sign ? numbered(moment, distinct, &count, slots, bits) : 0;
    }
    return (double)count;
}
