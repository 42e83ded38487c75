/* The oscillator, which turns the FIR's input by the offset between the two carriers. */
#ifndef FDSIC_OSCILLATOR_H
#define FDSIC_OSCILLATOR_H

#include "datapath/layer.h"

/* Turn the chunk in the FIR's first line for this tx. Returns the phase of its last sample, given that of the one
 * before it. */
INTERNAL uint32_t oscillator_run(layer_t *restrict fir, chunk_t *restrict chunk, int tx, uint32_t phase,
                                 uint32_t offset, int count);

#endif
