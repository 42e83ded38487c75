/* The information filter, as words: the format's version, SHAPE, each number's bits from the low half, and a check
 * value. */
#include <string.h>

#include "calibrator/state.h"

/* Raise it with any change to `information_t` or to the splines, and read the earlier ones too. */
enum { SAVED_VERSION = 1 };

REQUIRE(a_number_is_two_words, sizeof(double) == sizeof(uint64_t));

static uint32_t check_of(const uint32_t *words)
{
    uint32_t signature = SIGNATURE_SEED;

    for (int index = 0; index < CHECK_WORD; index++)
        signature = signed_with(signature, 0, words[index]);
    return signature;
}

size_t fdsic_calibrator_saved_words(void)
{
    return SAVED_WORDS;
}

void fdsic_calibrator_save(const void *state, uint32_t *words)
{
    const char *numbers = (const char *)&((const calibrator_t *)state)->estimator.filter;

    words[VERSION_WORD] = SAVED_VERSION;
    words[SHAPE_WORD] = REGISTER_MAP[SHAPE].reset;
    for (size_t index = 0; index < SAVED_NUMBERS; index++) {
        uint64_t bits;

        memcpy(&bits, numbers + index * sizeof bits, sizeof bits);
        words[FIRST_NUMBER_WORD + 2 * index] = (uint32_t)bits;
        words[FIRST_NUMBER_WORD + 2 * index + 1] = (uint32_t)(bits >> WORD_BITS);
    }
    words[CHECK_WORD] = check_of(words);
}

int fdsic_calibrator_restore(void *state, const uint32_t *words)
{
    estimator_t *estimator = &((calibrator_t *)state)->estimator;

    if (words[VERSION_WORD] != SAVED_VERSION || words[SHAPE_WORD] != REGISTER_MAP[SHAPE].reset ||
        words[CHECK_WORD] != check_of(words))
        return -1;
    for (size_t index = 0; index < SAVED_NUMBERS; index++) {
        const uint32_t *halves = words + FIRST_NUMBER_WORD + 2 * index;
        const uint64_t bits = (uint64_t)halves[1] << WORD_BITS | halves[0];

        memcpy((char *)&estimator->filter + index * sizeof bits, &bits, sizeof bits);
    }
    rebuild_impairments(estimator);
    return 0;
}
