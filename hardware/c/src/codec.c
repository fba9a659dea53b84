/* The adaptive Rice code of "Samples" in docs/log-format.md. */
#include <string.h>

#include "internal.h"

#define COUNT_AT 6
#define CODES_AT 8

#define VALUE_BITS 12
#define WIDTH_BITS 4
#define ESCAPE_ONES 9
#define ESCAPED_BITS 13
#define LONGEST_SAMPLE_BITS (AXES * (ESCAPE_ONES + ESCAPED_BITS))
#define ALL_ONES UINT16_MAX

static XRAM struct {
    uint16_t samples; /* In the open record, or 0 if none is open. */
    uint16_t bits_left;
    uint8_t byte, next_bit; /* The byte being filled, and a mask of the bit that comes next in it. */
    int16_t previous[AXES];
    uint16_t activity[AXES]; /* At most 4 * 2^13. It outlives a record, and gives the next one its width. */
} coder;

static void put_bits(uint16_t bits, uint8_t count)
{
    coder.bits_left -= count;
    for (; count; count--, bits >>= 1) {
        if (bits & 1)
            coder.byte |= coder.next_bit;
        coder.next_bit = (uint8_t)(coder.next_bit << 1);
        if (!coder.next_bit) {
            actw_log_put8(coder.byte);
            coder.byte = 0;
            coder.next_bit = 1;
        }
    }
}

static uint8_t width_for(uint16_t activity)
{
    uint8_t width = 0;

    for (activity >>= 3; activity; activity >>= 1)
        width++;
    return width;
}

static void put_first(uint8_t axis, int16_t count)
{
    uint8_t width = width_for(coder.activity[axis]);

    put_bits((uint16_t)(count - LOWEST_COUNT), VALUE_BITS);
    put_bits(width, WIDTH_BITS);
    coder.activity[axis] = (uint16_t)(4u << width);
}

static void put_difference(uint8_t axis, int16_t difference)
{
    uint16_t activity = coder.activity[axis];
    uint16_t folded = (uint16_t)(difference >= 0 ? 2 * difference : -2 * difference - 1);
    uint8_t width = width_for(activity);
    uint16_t quotient = (uint16_t)(folded >> width);

    if (quotient < ESCAPE_ONES) {
        put_bits(ALL_ONES, (uint8_t)quotient);
        put_bits(0, 1);
        put_bits(folded, width);
    } else {
        put_bits(ALL_ONES, ESCAPE_ONES);
        put_bits(folded, ESCAPED_BITS);
    }
    coder.activity[axis] = (uint16_t)(activity - (activity >> 2) + folded);
}

static void open_record(uint32_t epoch, uint16_t slot)
{
    uint8_t room = actw_log_begin(RECORD_SAMPLES, CODES_AT + LEAST_ROOM);

    actw_log_put32(epoch);
    actw_log_put16(slot);
    actw_log_put16(0); /* The count, which is known at the close. */
    coder.bits_left = (uint16_t)(8 * (room - CODES_AT));
    coder.byte = 0;
    coder.next_bit = 1;
}

void actw_codec_start(void)
{
    memset(&coder, 0, sizeof coder);
}

void actw_codec_add(const XRAM int16_t *counts, uint32_t epoch, uint16_t slot)
{
    uint8_t axis;

    if (!coder.samples)
        open_record(epoch, slot);
    for (axis = 0; axis < AXES; axis++) {
        if (coder.samples)
            put_difference(axis, (int16_t)(counts[axis] - coder.previous[axis]));
        else
            put_first(axis, counts[axis]);
        coder.previous[axis] = counts[axis];
    }
    coder.samples++;
    if (coder.bits_left < LONGEST_SAMPLE_BITS)
        actw_codec_close();
}

void actw_codec_close(void)
{
    if (!coder.samples)
        return;
    if (coder.next_bit != 1)
        actw_log_put8(coder.byte);
    actw_log_replace16(COUNT_AT, coder.samples);
    actw_log_finish();
    coder.samples = 0;
}
