/* The Schur system in double precision. */
typedef double real;
#define NAMED(name) name##_double
#define REGULARIZATION 3e-14
#define LOST_PIVOT 1e-15

#include "assembly.h"
#include "cholesky.h"
#include "substitution.h"
