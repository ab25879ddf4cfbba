/* The Schur system in double precision. */
typedef double real;
#define NAMED(name) name##_double
#define REGULARIZATION 1e-13
#define LOST_PIVOT 1e-15

#include "assembly.h"
#include "cholesky.h"
#include "substitution.h"
