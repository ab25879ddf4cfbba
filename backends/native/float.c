/* The Schur system in single precision, which is twice as fast and serves until refinement stops converging. */
typedef float real;
#define NAMED(name) name##_float
#define REGULARIZATION 3e-7
#define LOST_PIVOT 1e-7

#include "assembly.h"
#include "cholesky.h"
#include "substitution.h"
