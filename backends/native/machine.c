/* Tells the loader which build of the library this machine can run. */
#include "common.h"

#if defined(__x86_64__)
#include <cpuid.h>

/* The bytes in the widest vector that both the processor and the operating system support, with fused products. */
double widest_vector(void) {
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_FMA)) return 16;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2) || (saved & 0x06) != 0x06) return 16;
    return (b & bit_AVX512F) && (b & bit_AVX512VL) && (b & bit_AVX512DQ) && (saved & 0xe0) == 0xe0 ? 64 : 32;
}
#else
double widest_vector(void) { return 16; }
#endif
