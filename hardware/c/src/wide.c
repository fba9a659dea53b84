/* 64-bit arithmetic from 32-bit halves. */
#include "internal.h"

static uint32_t multiply_halves(uint16_t a, uint16_t b)
{
    return a && b ? (uint32_t)a * b : 0; /* A high half is often zero, and an 8-bit processor multiplies slowly. */
}

void actw_wide_add(XRAM wide *sum, uint32_t value)
{
    uint32_t low = sum->low + value;

    sum->low = low;
    if (low < value)
        sum->high++;
}

void actw_wide_add_wide(XRAM wide *sum, const XRAM wide *value)
{
    actw_wide_add(sum, value->low);
    sum->high += value->high;
}

/* Adds value * 2^16. */
static void add_to_middle(XRAM wide *sum, uint32_t value)
{
    actw_wide_add(sum, value << 16);
    sum->high += value >> 16;
}

void actw_wide_add_product(XRAM wide *sum, int32_t a, int32_t b)
{
    uint16_t a_low = (uint16_t)a, a_high = (uint16_t)(a >> 16);
    uint16_t b_low = (uint16_t)b, b_high = (uint16_t)(b >> 16);

    actw_wide_add(sum, multiply_halves(a_low, b_low));
    add_to_middle(sum, multiply_halves(a_low, b_high));
    add_to_middle(sum, multiply_halves(a_high, b_low));
    sum->high += multiply_halves(a_high, b_high);
    /* A negative factor was read as 2^32 too much, which added the other factor to the high half. */
    if (a < 0)
        sum->high -= (uint32_t)b;
    if (b < 0)
        sum->high -= (uint32_t)a;
}

uint16_t actw_wide_divide(XRAM wide *value, uint16_t divisor)
{
    /* Long division in base 2^16: a remainder and the next digit always fit 32 bits. */
    uint32_t upper = (value->high % divisor) << 16 | value->low >> 16;
    uint32_t lower = (upper % divisor) << 16 | (uint16_t)value->low;

    value->high /= divisor;
    value->low = (upper / divisor) << 16 | lower / divisor;
    return (uint16_t)(lower % divisor);
}

uint32_t actw_wide_root(const XRAM wide *value)
{
    uint32_t root = 0, rest = 0; /* The bits taken so far are root^2 + rest. */
    uint32_t bits = value->high << 16;
    uint8_t pairs_left;

    for (pairs_left = 24; pairs_left; pairs_left--) {
        if (pairs_left == 16)
            bits = value->low;
        rest = rest << 2 | (uint8_t)(bits >> 24) >> 6;
        bits <<= 2;
        root <<= 1;
        if (rest > root << 1) {
            rest -= root << 1 | 1;
            root |= 1;
        }
    }
    return rest > root ? root + 1 : root; /* (root + 1/2)^2 = root^2 + root + 1/4 */
}
