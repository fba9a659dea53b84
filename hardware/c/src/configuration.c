/* Reads the configuration's entries, as "The header" in docs/log-format.md lays them out, and trusts none of them. */
#include <string.h>

#include "internal.h"

enum { TAG_SAMPLING = 2, TAG_SIGNALS, TAG_OPTIONS, TAG_FILTER, TAG_CALIBRATION, FIRST_DESCRIPTIVE_TAG = 0x80 };
enum { MEAN = 0, EXCESS = 1, INTEGRAL = 2, TIME_ABOVE = 5, CROSSINGS = 6, MAD = 7, AI = 8 };
enum { UFX = 0, UFM = 3, UFNM = 4, FMPOST = 9, HIGH_NORM = 13 };
enum { BAND_FILTER, HIGH_FILTER };

#define LONGEST_CONFIGURATION 1024
#define ENTRY_HEAD_BYTES 2
#define SAMPLING_BYTES 3
#define OPTIONS_BYTES 9
#define FILTER_HEAD_BYTES 9
#define FILTER_DESCRIPTION_BYTES 6 /* Kind, order and cut-offs: what the coefficients are meant to be. */
#define SECTION_BYTES 13
#define REQUIRED_TAGS (1 << TAG_SAMPLING | 1 << TAG_SIGNALS | 1 << TAG_OPTIONS)

#define LONGEST_EPOCH 60
#define EPOCH_SD (-1)
#define HIGHEST_THRESHOLD (8 * ONE_G)
#define MOST_GUARD_BITS 6
#define HIGHEST_MANTISSA 0x7FFF
#define LOWEST_SHIFT 10
#define HIGHEST_SHIFT 30

static const uint8_t RATES[] = {1, 10, 25, 50, 100};

static const struct {
    uint8_t accumulator, dataset;
} SIGNAL_CODES[SIGNAL_KINDS] = {
    [PIM_UFNM] = {INTEGRAL, UFNM},
    [ZCM_FMPOST] = {CROSSINGS, FMPOST},
    [TAT_FMPOST] = {TIME_ABOVE, FMPOST},
    [MAD_UFM] = {MAD, UFM},
    [ENMO] = {EXCESS, UFM},
    [HFEN] = {MEAN, HIGH_NORM},
    [AI_UFXYZ] = {AI, UFX},
};

/* 15 % of scale, 10 % of skew and 0.25 g of offset. The headroom of everything else rests on these. */
static const int16_t CALIBRATION_LIMITS[SKEWS_AND_SCALES + AXES] = {
    4916, 3277, 4916, 3277, 3277, 4916, 16000, 16000, 16000,
};

XRAM configuration actw_settings;

static const uint8_t *XRAM next;

static uint8_t take8(void)
{
    return *next++;
}

static uint16_t take16(void)
{
    uint16_t low = take8();

    return (uint16_t)(low | (uint16_t)take8() << 8);
}

static uint32_t take32(void)
{
    uint32_t low = take16();

    return low | (uint32_t)take16() << 16;
}

static actw_status read_sampling(uint8_t length)
{
    uint8_t raw;

    if (length != SAMPLING_BYTES)
        return ACTW_MALFORMED;
    actw_settings.rate = take8();
    actw_settings.epoch_seconds = take8();
    raw = take8();
    actw_settings.raw = raw;
    if (!memchr(RATES, actw_settings.rate, sizeof RATES) || raw > 1)
        return ACTW_MALFORMED;
    return actw_settings.epoch_seconds >= 1 && actw_settings.epoch_seconds <= LONGEST_EPOCH ? ACTW_OK : ACTW_MALFORMED;
}

static actw_status read_signal(void)
{
    uint8_t accumulator = take8();
    uint8_t dataset = take8();
    uint8_t kind;

    for (kind = 0; kind < SIGNAL_KINDS; kind++) {
        if (SIGNAL_CODES[kind].accumulator == accumulator && SIGNAL_CODES[kind].dataset == dataset) {
            if (actw_settings.wanted[kind])
                return ACTW_MALFORMED;
            actw_settings.wanted[kind] = true;
            actw_settings.signals[actw_settings.signal_count++] = kind;
            return ACTW_OK;
        }
    }
    return ACTW_UNSUPPORTED;
}

static actw_status read_signals(uint8_t length)
{
    actw_status status = length && length % 2 == 0 ? ACTW_OK : ACTW_MALFORMED;

    for (; length && status == ACTW_OK; length -= 2)
        status = read_signal();
    return status;
}

static actw_status read_options(uint8_t length)
{
    if (length != OPTIONS_BYTES)
        return ACTW_MALFORMED;
    actw_settings.threshold = (int32_t)take32();
    actw_settings.noise = (int32_t)take32();
    if (actw_settings.threshold == EPOCH_SD)
        return ACTW_UNSUPPORTED;
    if (actw_settings.threshold < 0 || actw_settings.threshold > HIGHEST_THRESHOLD)
        return ACTW_MALFORMED;
    return actw_settings.noise >= 0 && actw_settings.noise <= ONE_G && take8() < AXES ? ACTW_OK : ACTW_MALFORMED;
}

static bool read_coefficient(XRAM coefficient *into)
{
    into->mantissa = take16();
    into->shift = take8();
    return into->mantissa <= HIGHEST_MANTISSA && into->shift >= LOWEST_SHIFT && into->shift <= HIGHEST_SHIFT;
}

static bool read_section(XRAM section *into)
{
    into->tap = take8();
    return into->tap <= TAP_HIGH && read_coefficient(&into->g) && read_coefficient(&into->r) &&
           read_coefficient(&into->d) && read_coefficient(&into->gain);
}

static actw_status read_filter(uint8_t length)
{
    XRAM filter *into;
    uint8_t code, i;

    if (length < FILTER_HEAD_BYTES)
        return ACTW_MALFORMED;
    code = take8();
    if (code > HIGH_FILTER)
        return ACTW_UNSUPPORTED;
    into = code == BAND_FILTER ? &actw_settings.band : &actw_settings.high;
    if (into->section_count)
        return ACTW_MALFORMED;
    next += FILTER_DESCRIPTION_BYTES;
    into->guard = take8();
    into->section_count = take8();
    if (into->guard > MOST_GUARD_BITS || length != FILTER_HEAD_BYTES + SECTION_BYTES * into->section_count)
        return ACTW_MALFORMED;
    if (into->section_count != (code == BAND_FILTER ? BAND_SECTIONS : HIGH_SECTIONS))
        return ACTW_UNSUPPORTED;
    for (i = 0; i < into->section_count; i++)
        if (!read_section(&into->sections[i]))
            return ACTW_MALFORMED;
    return ACTW_OK;
}

static actw_status read_calibration(uint8_t length)
{
    uint8_t i;

    if (length != sizeof actw_settings.calibration)
        return ACTW_MALFORMED;
    for (i = 0; i < SKEWS_AND_SCALES + AXES; i++) {
        int16_t value = (int16_t)take16();

        if (value < -CALIBRATION_LIMITS[i] || value > CALIBRATION_LIMITS[i])
            return ACTW_MALFORMED;
        actw_settings.calibration[i] = value;
    }
    return ACTW_OK;
}

static actw_status read_entry(uint8_t tag, uint8_t length)
{
    switch (tag) {
    case TAG_SAMPLING:
        return read_sampling(length);
    case TAG_SIGNALS:
        return read_signals(length);
    case TAG_OPTIONS:
        return read_options(length);
    case TAG_FILTER:
        return read_filter(length);
    case TAG_CALIBRATION:
        return read_calibration(length);
    default:
        if (tag >= FIRST_DESCRIPTIVE_TAG)
            return ACTW_OK;
        return tag < TAG_SAMPLING ? ACTW_MALFORMED : ACTW_UNSUPPORTED;
    }
}

static bool has_its_filters(void)
{
    return (!USES_BAND_FILTER || actw_settings.band.section_count) &&
           (!actw_settings.wanted[HFEN] || actw_settings.high.section_count);
}

actw_status actw_configure(const uint8_t *bytes, uint16_t length)
{
    uint8_t tags_seen = 0;

    if (length > LONGEST_CONFIGURATION)
        return ACTW_UNSUPPORTED;
    memset(&actw_settings, 0, sizeof actw_settings);
    while (length) {
        uint8_t tag = bytes[0];
        actw_status status;

        if (length < ENTRY_HEAD_BYTES || bytes[1] > length - ENTRY_HEAD_BYTES)
            return ACTW_MALFORMED;
        if (tag <= TAG_CALIBRATION && tag != TAG_FILTER) {
            if (tags_seen & 1 << tag)
                return ACTW_MALFORMED;
            tags_seen |= (uint8_t)(1 << tag);
        }
        next = bytes + ENTRY_HEAD_BYTES;
        status = read_entry(tag, bytes[1]);
        if (status != ACTW_OK)
            return status;
        length -= (uint16_t)(ENTRY_HEAD_BYTES + bytes[1]);
        bytes += ENTRY_HEAD_BYTES + bytes[1];
    }
    return (tags_seen & REQUIRED_TAGS) == REQUIRED_TAGS && has_its_filters() ? ACTW_OK : ACTW_MALFORMED;
}
