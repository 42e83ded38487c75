/* The core's front end in floating point, and the few coefficients from which the fit makes it.
 *
 * Those are the image filter's taps and the control points of each table, for each tx in turn, and then each receiver's
 * image. A table is a quadratic spline in the envelope |v|, from zero to a span that tx hardly passes.
 */
#ifndef FDSIC_DISTORTION_H
#define FDSIC_DISTORTION_H

#include "datapath/gain_tables.h"
#include "fit/signal.h"

/* The other tables are small corrections, and need less detail than the main one. */
enum { MAIN_POINTS = 10, SIDE_POINTS = 4, POINTS_IN_REACH = 3 };
enum { HALF_POINTS = IMAGE_TAPS + MAIN_POINTS + SIDE_POINTS * (WHOLE_TABLES - 1) };
enum { OF_FRONT_END = HALF_POINTS + (HALF_TAPS ? MAIN_POINTS : 0), OF_ALL_TX = TX_CHANNELS * OF_FRONT_END };
/* One receiver's recording speaks of every front end, but only of its own image. */
enum { COEFFICIENTS = OF_ALL_TX + RX_CHANNELS * HAS_RX_IMAGE, OF_ONE_RX = OF_ALL_TX + HAS_RX_IMAGE };
/* So many of a recording's first samples of v, and of u, lack their history. */
enum {
    MIXER_HISTORY = CENTRE > IMAGE_TAPS - 1 ? CENTRE : IMAGE_TAPS - 1,
    HALF_HISTORY = HALF_TAPS ? HALF_TAPS - 1 : 0
};
enum { FRONT_HISTORY = MIXER_HISTORY + (TABLE_LAG > 2 * HALF_HISTORY ? TABLE_LAG : 2 * HALF_HISTORY) };

typedef struct {
    complex_t image[IMAGE_TAPS];
    int image_shift; /* IMAGE_SHIFT, once it is rounded */
    complex_t gains[GAIN_TABLES][LAST_ADDRESS + 1];
} distortion_t;

/* All that the coefficients make. */
typedef struct {
    distortion_t of_tx[TX_CHANNELS];
    complex_t rx_images[RX_CHANNELS]; /* zero in a core that lacks them */
} impairments_t;

/* For each entry of each table: the first of the coefficients that it is made of, and their shares. */
typedef struct {
    struct {
        int first;
        float shares[POINTS_IN_REACH];
    } entries[GAIN_TABLES][LAST_ADDRESS + 1];
} splines_t;

/* tx on its way through the front end. u is in the codes of the FIR's input. */
typedef struct {
    signal_t tx, mixed, u;
    uint16_t addresses[SIGNAL_LENGTH];
#if HALF_TAPS
    signal_t between, of_half; /* v half a sample off, and its distortion */
    uint16_t addresses_between[SIGNAL_LENGTH];
#endif
    double offset, phase; /* u[n] is turned by phase + offset n, in turns */
    int pairs;            /* this, the offset and the phase are the same for every tx of a recording */
} transmitted_t;

/* The derivatives of u by each coefficient, for one block and a group's history before it. */
enum { DERIVED = LONGEST_GROUP - 1 + BLOCK_PAIRS };
typedef struct {
    float re[OF_FRONT_END][DERIVED], im[OF_FRONT_END][DERIVED];
} derivatives_t;

KERNEL int first_point(int table)
{
    return table > WHOLE_TABLES ? OF_FRONT_END : IMAGE_TAPS + (table ? MAIN_POINTS + SIDE_POINTS * (table - 1) : 0);
}

/* The envelope in the middle of an address's range, as a share of the tables' whole range. */
INTERNAL double envelope_at(double address);
INTERNAL void lay_splines(splines_t *splines, double span);
INTERNAL void make_impairments(impairments_t *impairments, const splines_t splines[TX_CHANNELS],
                               const complex_t *coefficients);
/* Round them to the core's words. */
INTERNAL void round_impairments(impairments_t *impairments);
/* The word of an image tap, as the core multiplies it. */
INTERNAL complex_t image_word(const distortion_t *distortion, int tap);

/* From tx to all the rest of `sent`. */
INTERNAL void distort(transmitted_t *sent, const distortion_t *distortion);
/* What the tables' steps leave of the interference, as a share of it. */
INTERNAL double share_of_steps(const transmitted_t *sent, const distortion_t *distortion);
/* For the block of u that begins at `start`, and `history` samples before it. Those end at LONGEST_GROUP - 1. */
INTERNAL void differentiate(derivatives_t *derivatives, const transmitted_t *sent, const splines_t *splines, int start,
                            int history);
/* Add to each control point the energy of the samples that it acts on, by its share. */
INTERNAL void add_point_energies(double *energies, const transmitted_t *sent, const splines_t *splines);

#endif
