/* The seven default signals: the datasets and accumulators of docs/numerics.md that they need. */
#include <string.h>

#include "internal.h"

/* Above any calibrated axis, so that adding it keeps an axis's sum positive. */
#define AXIS_BIAS (INT32_C(1) << 20)

/* mad_ufm keeps the norm in 16 bits: in steps of 4 units below COARSE_FROM, and of 32 from there on. */
#define COARSE_FROM UINT32_C(131072)
#define FINE_SHIFT 2
#define COARSE_SHIFT 5
#define FIRST_COARSE_CODE (COARSE_FROM >> FINE_SHIFT)
#define COARSE_CODE_OFFSET (FIRST_COARSE_CODE - (COARSE_FROM >> COARSE_SHIFT))

XRAM epoch_totals actw_totals;
XRAM carried_state actw_state;

static XRAM struct {
    wide axes[AXES]; /* Each with AXIS_BIAS for every sample. */
    wide squares;
    wide kept_norms;
} sums;

static uint16_t *XRAM kept_codes;
static XRAM int16_t first_counts[AXES];
static XRAM int32_t axes[AXES];
static XRAM wide square;
static XRAM bool has_previous_sample;

/* Where each part of actw_state.words begins. The band-pass comes first. */
static XRAM uint8_t high_words, above_word;

static int32_t magnitude(int32_t value)
{
    return value < 0 ? -value : value;
}

static uint16_t encode_kept(uint32_t norm)
{
    if (norm < COARSE_FROM)
        return (uint16_t)((norm + (1 << FINE_SHIFT) / 2) >> FINE_SHIFT);
    return (uint16_t)(((norm + (1 << COARSE_SHIFT) / 2) >> COARSE_SHIFT) + COARSE_CODE_OFFSET);
}

static uint32_t decode_kept(uint16_t code)
{
    return code < FIRST_COARSE_CODE ? (uint32_t)code << FINE_SHIFT : (code - COARSE_CODE_OFFSET) << COARSE_SHIFT;
}

void actw_signals_start(uint16_t *epoch_buffer)
{
    uint8_t words = USES_BAND_FILTER ? WORDS_PER_SECTION * BAND_SECTIONS : 0;

    high_words = words;
    if (actw_settings.wanted[HFEN])
        words += AXES * WORDS_PER_SECTION * HIGH_SECTIONS;
    above_word = words;
    actw_state.word_count = (uint8_t)(words + actw_settings.wanted[ZCM_FMPOST]);
    kept_codes = epoch_buffer;
    has_previous_sample = false;
    actw_signals_clear_epoch();
}

void actw_signals_clear_epoch(void)
{
    memset(&actw_totals, 0, sizeof actw_totals);
    memset(&sums, 0, sizeof sums);
}

static void note_quality(const XRAM int16_t *counts)
{
    bool clipped = false;
    uint8_t axis;

    for (axis = 0; axis < AXES; axis++) {
        int16_t count = counts[axis];

        if (count == LOWEST_COUNT || count == HIGHEST_COUNT)
            clipped = true;
        if (actw_totals.samples == 0)
            first_counts[axis] = count;
        else if (count != first_counts[axis])
            actw_totals.varied = true;
    }
    if (clipped)
        actw_totals.clipped++;
}

static void calibrate(const XRAM int16_t *counts)
{
    const XRAM int16_t *entry = actw_settings.calibration; /* A lower triangle, row by row, in Q15. */
    uint8_t row, column;

    for (row = 0; row < AXES; row++) {
        int32_t correction = 0;

        for (column = 0; column <= row; column++)
            correction += (int32_t)*entry++ * counts[column];
        axes[row] = (int32_t)counts[row] * 256 + ((correction + 64) >> 7);
        axes[row] += actw_settings.calibration[SKEWS_AND_SCALES + row];
    }
}

static void add_norm(uint32_t norm)
{
    int32_t excess = (int32_t)norm - ONE_G;

    actw_wide_add(&actw_totals.values[PIM_UFNM], (uint32_t)magnitude(excess));
    if (excess > 0)
        actw_wide_add(&actw_totals.values[ENMO], (uint32_t)excess);
    if (actw_settings.wanted[MAD_UFM]) {
        uint16_t code = encode_kept(norm);

        kept_codes[actw_totals.samples] = code;
        actw_wide_add(&sums.kept_norms, decode_kept(code));
    }
}

static void add_band_passed(uint32_t norm, bool restart)
{
    bool above = actw_filter(&actw_settings.band, actw_state.words, (int32_t)norm, restart) > actw_settings.threshold;

    if (above)
        actw_totals.values[TAT_FMPOST].low++;
    if (has_previous_sample && above != actw_state.words[above_word])
        actw_totals.values[ZCM_FMPOST].low++;
    actw_state.words[above_word] = above;
    has_previous_sample = true;
}

static void add_high_passed(bool restart)
{
    XRAM uint32_t *state = &actw_state.words[high_words];
    uint8_t axis;

    square.low = square.high = 0;
    for (axis = 0; axis < AXES; axis++, state += WORDS_PER_SECTION * HIGH_SECTIONS) {
        int32_t value = actw_filter(&actw_settings.high, state, axes[axis], restart);

        actw_wide_add_product(&square, value, value);
    }
    actw_wide_add(&actw_totals.values[HFEN], actw_wide_root(&square));
}

void actw_signals_add(const XRAM int16_t *counts, bool restart)
{
    uint32_t norm;
    uint8_t axis;

    note_quality(counts);
    calibrate(counts);
    square.low = square.high = 0;
    for (axis = 0; axis < AXES; axis++) {
        actw_wide_add(&sums.axes[axis], (uint32_t)(axes[axis] + AXIS_BIAS));
        actw_wide_add_product(&square, axes[axis], axes[axis]);
    }
    actw_wide_add_wide(&sums.squares, &square);
    norm = actw_wide_root(&square);
    add_norm(norm);
    if (USES_BAND_FILTER)
        add_band_passed(norm, restart);
    if (actw_settings.wanted[HFEN])
        add_high_passed(restart);
    actw_totals.samples++;
}

/* Replaces a sum over the epoch with its rounded mean. Returns the sum less n times that mean. */
static int16_t take_mean(XRAM wide *sum)
{
    uint16_t half = actw_totals.samples / 2;

    actw_wide_add(sum, half);
    return (int16_t)((int16_t)actw_wide_divide(sum, actw_totals.samples) - (int16_t)half);
}

static void finish_mad(void)
{
    uint16_t i;

    take_mean(&sums.kept_norms);
    for (i = 0; i < actw_totals.samples; i++) {
        int32_t deviation = (int32_t)decode_kept(kept_codes[i]) - (int32_t)sums.kept_norms.low;

        actw_wide_add(&actw_totals.values[MAD_UFM], (uint32_t)magnitude(deviation));
    }
}

/*
 * The axes are not kept, so Q comes from their sums. Where an axis sums to n*m + e, its squares about m add up to
 * sum(v^2) - 2*m*e - n*m^2, and the last term divides by n exactly.
 */
static void finish_activity_index(void)
{
    XRAM wide *spread = &sums.squares;
    uint8_t axis;

    square.low = square.high = 0; /* Gathers what is taken off after the division, as a negative number. */
    for (axis = 0; axis < AXES; axis++) {
        int32_t left_over = take_mean(&sums.axes[axis]);
        int32_t mean = (int32_t)sums.axes[axis].low - AXIS_BIAS;

        actw_wide_add_product(spread, mean, -2 * left_over);
        actw_wide_add_product(&square, mean, -mean);
    }
    actw_wide_add_product(&square, actw_settings.noise, -actw_settings.noise);
    actw_wide_divide(spread, actw_totals.samples);
    actw_wide_add_wide(spread, &square);
    if ((int32_t)spread->high >= 0) {
        actw_wide_divide(spread, AXES);
        actw_totals.values[AI_UFXYZ].low = actw_wide_root(spread);
    }
}

void actw_signals_finish_epoch(void)
{
    if (actw_settings.wanted[MAD_UFM])
        finish_mad();
    if (actw_settings.wanted[AI_UFXYZ])
        finish_activity_index();
}
