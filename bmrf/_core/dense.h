/* The loops of algebra.pyx that gain from wide vectors. Every processor gets the same bits. */
#include <stddef.h>
#include <stdint.h>

#include "cpu.h"

#define LANES 4
/* So many vectors at once keep the processor busy. */
#define HELD 4
typedef double Doubles __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef uint64_t Bits __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
#define AT(pointer) (*(Doubles *)(pointer))

/* Defines a function whose body is compiled once more for AVX2, where there may be such. */
#define BODY static inline __attribute__((always_inline)) void
#if defined(__x86_64__)
#define WIDENED(name, parameters, ...)                                                     \
    BODY name##_body parameters;                                                           \
    static __attribute__((target("avx2"))) void name##_avx2 parameters                     \
    {                                                                                      \
        name##_body(__VA_ARGS__);                                                          \
    }                                                                                      \
    static void name parameters                                                            \
    {                                                                                      \
        static int widest;                                                                 \
        if (!widest) widest = widest_vector() | 1; /* never 0, so it is asked once */      \
        if (widest >= 32) name##_avx2(__VA_ARGS__);                                        \
        else name##_body(__VA_ARGS__);                                                     \
    }                                                                                      \
    BODY name##_body parameters
#else
#define WIDENED(name, parameters, ...) static void name parameters
#endif

/* Let L + L' be the square `matrix` at these rows and columns, with L lower triangular.
 * Makes half = L design and product = design' half. Those three have room for whole vectors. */
WIDENED(sandwich,
        (const double *matrix, ptrdiff_t size, const int *rows, int n_rows, const double *design,
         ptrdiff_t stride, int n_columns, double *half, double *product),
        matrix, size, rows, n_rows, design, stride, n_columns, half, product)
{
    for (int k = 0; k < n_columns; k += LANES) {
        for (int i = 0; i < n_rows; i++) {
            const double *line = matrix + size * rows[i];
            Doubles sum = line[rows[i]] / 2 * AT(design + i * stride + k);
            for (int j = 0; j < i; j++) sum += line[rows[j]] * AT(design + j * stride + k);
            AT(half + i * stride + k) = sum;
        }
        for (int j = 0; j < n_columns; j++) {
            Doubles sum = {0};
            for (int i = 0; i < n_rows; i++)
                sum += design[i * stride + j] * AT(half + i * stride + k);
            AT(product + j * stride + k) = sum;
        }
    }
}

/* sums = start + weights' matrix[rows]. */
WIDENED(add_rows,
        (const double *start, const double *matrix, ptrdiff_t size, const int *rows,
         const double *weights, int n_rows, double *sums),
        start, matrix, size, rows, weights, n_rows, sums)
{
    ptrdiff_t k = 0;
    for (; k + HELD * LANES <= size; k += HELD * LANES) {
        Doubles held[HELD];
        for (int n = 0; n < HELD; n++) held[n] = AT(start + k + n * LANES);
        for (int i = 0; i < n_rows; i++)
            for (int n = 0; n < HELD; n++)
                held[n] += weights[i] * AT(matrix + size * rows[i] + k + n * LANES);
        for (int n = 0; n < HELD; n++) AT(sums + k + n * LANES) = held[n];
    }
    for (; k < size; k++) {
        double sum = start[k];
        for (int i = 0; i < n_rows; i++) sum += weights[i] * matrix[size * rows[i] + k];
        sums[k] = sum;
    }
}

/* The sum of weights times the product of table[rows]. The size is a multiple of HELD * LANES. */
WIDENED(sum_products,
        (const double *weights, const double *table, ptrdiff_t size, const int *rows, int n_rows,
         double *total),
        weights, table, size, rows, n_rows, total)
{
    Doubles sum = {0};
    for (ptrdiff_t k = 0; k < size; k += HELD * LANES) {
        Doubles held[HELD];
        for (int n = 0; n < HELD; n++) held[n] = AT(weights + k + n * LANES);
        for (int i = 0; i < n_rows; i++)
            for (int n = 0; n < HELD; n++) held[n] *= AT(table + size * rows[i] + k + n * LANES);
        for (int n = 0; n < HELD; n++) sum += held[n];
    }
    *total = sum[0] + sum[1] + (sum[2] + sum[3]);
}

/* Adds factors' exp(exponents - shift) to the total, with a relative error under 1e-11 up to
 * exp(700). Both arrays are read in whole vectors, and so need room after their ends. */
WIDENED(add_exponentials,
        (const double *exponents, const double *factors, int count, double shift, double *total),
        exponents, factors, count, shift, total)
{
    const Doubles places = {0, 1, 2, 3};
    Doubles sum = {0};
    for (int k = 0; k < count; k += LANES) {
        Doubles x = AT(exponents + k) - shift;
        /* Adding 1.5 * 2^52 leaves the nearest integer in the low bits. */
        Doubles rounded = x * 1.4426950408889634 + 0x1.8p52;
        Doubles r = x - (rounded - 0x1.8p52) * 0.6931471805599453, r2 = r * r, r4 = r2 * r2;
        Doubles low = 1 + r + r2 * (1. / 2 + r * (1. / 6));
        Doubles high = 1. / 24 + r * (1. / 120) + r2 * (1. / 720 + r * (1. / 5040));
        Doubles series = low + r4 * (high + r4 * (1. / 40320 + r * (1. / 362880)));
        Doubles terms = series * (Doubles)(((Bits)rounded + 1023) << 52);
        Bits counts = (Bits)(x > -700) & (Bits)(places < (double)(count - k));
        sum += (Doubles)((Bits)(terms * AT(factors + k)) & counts);
    }
    *total += sum[0] + sum[1] + (sum[2] + sum[3]);
}
