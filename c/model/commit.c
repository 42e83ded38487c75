#include "model/commit.h"

static void forget_words(load_t *load)
{
    load->words_written = 0;
    load->address_sum = 0;
    load->has_extra = 0;
    load->is_framed = 0;
}

/* The first fault of a framed load is the one that LOAD_STATUS keeps. */
static int has_failed(const load_t *load)
{
    return load->is_framed && (load->status == FDSIC_STATUS_FOREIGN || load->status == FDSIC_STATUS_CORRUPT);
}

INTERNAL void load_begin(load_t *load, uint32_t shape)
{
    forget_words(load);
    load->is_framed = 1;
    load->is_tainted = 1;
    load->signature = SIGNATURE_SEED;
    load->status = takes_loads_for(shape) ? FDSIC_STATUS_OPEN : FDSIC_STATUS_FOREIGN;
}

INTERNAL void load_note_register(load_t *load, uint32_t address, uint32_t value)
{
    load->signature = signed_with(load->signature, address, value);
    if (load->status == FDSIC_STATUS_CHECKED)
        load->status = FDSIC_STATUS_CORRUPT;
}

INTERNAL void load_note_word(load_t *load, uint32_t address, uint32_t value)
{
    load_note_register(load, address, value);
    load->has_extra = load->words_written == TABLE_WORDS;
    if (!load->has_extra)
        load->words_written++;
    load->address_sum += address / WORD_BYTES;
}

INTERNAL void load_check(load_t *load, uint32_t value)
{
    load->signature = signed_with(load->signature, FDSIC_LOAD_CHECK_ADDRESS, value);
    if (!has_failed(load))
        load->status = load->is_framed && load->signature == 0 ? FDSIC_STATUS_CHECKED : FDSIC_STATUS_CORRUPT;
    load->is_framed = 1;
    load->is_tainted = 1;
}

static int is_acceptable(const load_t *load, int is_complete)
{
    if (load->is_framed)
        return is_complete && load->status == FDSIC_STATUS_CHECKED;
    if (is_complete)
        return load->has_extra || (load->address_sum - ADDRESS_SUM) % (1u << ADDRESS_SUM_BITS) == 0;
    return load->words_written == 0 && !load->is_tainted;
}

INTERNAL verdict_t load_commit(load_t *load)
{
    const int is_complete = load->words_written == TABLE_WORDS;

    if (is_acceptable(load, is_complete)) {
        load->is_tainted = 0;
        load_drop(load);
        return is_complete ? TAKEN_WITH_TABLES : TAKEN_WITHOUT_TABLES;
    }
    if (!has_failed(load))
        load->status = is_complete && !load->is_framed ? FDSIC_STATUS_CORRUPT : FDSIC_STATUS_INCOMPLETE;
    load->is_tainted |= is_complete;
    /* An unframed list that is only short may still be finished. */
    if (load->is_framed || is_complete)
        forget_words(load);
    return REFUSED;
}

INTERNAL void load_drop(load_t *load)
{
    forget_words(load);
    load->status = FDSIC_STATUS_LIVE;
}
