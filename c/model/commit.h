/* Decides whether a COMMIT goes live, by the core's own rules.
 *
 * A framed load, between LOAD_BEGIN and LOAD_CHECK, must be for this SHAPE, pass its check and hold every table word.
 * One without the frame must write every table word or none, and their addresses must add up. A refused load leaves
 * its values in the shadow registers, so after one only a whole load is taken.
 */
#ifndef FDSIC_COMMIT_H
#define FDSIC_COMMIT_H

#include "bus/register_map.h"

typedef struct {
    uint32_t status; /* LOAD_STATUS */
    uint32_t signature, address_sum, words_written;
    int has_extra;  /* more words were written than the tables hold */
    int is_framed;  /* LOAD_BEGIN or LOAD_CHECK came since the last commit */
    int is_tainted; /* the shadow registers hold part of a refused load */
} load_t;

typedef enum { REFUSED, TAKEN_WITHOUT_TABLES, TAKEN_WITH_TABLES } verdict_t;

INTERNAL void load_begin(load_t *load, uint32_t shape);
INTERNAL void load_note_register(load_t *load, uint32_t address, uint32_t value);
INTERNAL void load_note_word(load_t *load, uint32_t address, uint32_t value);
INTERNAL void load_check(load_t *load, uint32_t value);
INTERNAL verdict_t load_commit(load_t *load);
/* Drop what is not committed. */
INTERNAL void load_drop(load_t *load);

#endif
