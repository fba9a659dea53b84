/*
 * The filters of docs/numerics.md. The host's designs stay within +-2^29 (docs/accuracy.md), but other coefficients
 * need not. So the words are two's complement in unsigned types, where an overflow is merely wrong and not undefined.
 */
#include "internal.h"

/* Dropping a product's low 16 bits must leave one bit to round with. */
#define LEAST_SHIFT 17

/* R(mantissa * value / 2^shift). A value within the headroom still fits once it is moved up to LEAST_SHIFT. */
static uint32_t scale(uint32_t value, const XRAM coefficient *by)
{
    uint16_t mantissa = by->mantissa;
    uint8_t shift = by->shift;
    int32_t upper; /* The product without its low 16 bits. */

    for (; shift < LEAST_SHIFT; shift++)
        value <<= 1;
    upper = (int32_t)((uint32_t)(uint16_t)value * mantissa >> 16);
    upper += (int32_t)(int16_t)(value >> 16) * (int32_t)mantissa;
    for (; shift > LEAST_SHIFT; shift--)
        upper >>= 1;
    return (uint32_t)((upper + 1) >> 1);
}

/* One trapezoidal integrator. */
static uint32_t integrate(uint32_t input, const XRAM coefficient *g, XRAM uint32_t *state)
{
    uint32_t step = scale(input, g);
    uint32_t output = *state + step;

    *state = output + step;
    return output;
}

static uint32_t pass_section(uint32_t x, const XRAM section *stage, XRAM uint32_t *state)
{
    uint32_t high = scale(x - scale(state[0], &stage->r) - state[1], &stage->d);
    uint32_t band = integrate(high, &stage->g, &state[0]);
    uint32_t low = integrate(band, &stage->g, &state[1]);

    return scale(stage->tap == TAP_HIGH ? high : stage->tap == TAP_BAND ? band : low, &stage->gain);
}

int32_t actw_filter(const XRAM filter *design, XRAM uint32_t *state, int32_t input, bool restart)
{
    uint32_t x = (uint32_t)input << design->guard;
    uint8_t i;

    for (i = 0; i < design->section_count; i++, state += WORDS_PER_SECTION) {
        if (restart) {
            state[0] = 0;
            state[1] = x;
        }
        x = pass_section(x, &design->sections[i], state);
    }
    return (int32_t)(x + (UINT32_C(1) << design->guard >> 1)) >> design->guard;
}
