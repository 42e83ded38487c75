/* A branch: tx is resized, expanded into a basis if there is one, and led through the layers. */
#ifndef FDSIC_BRANCH_H
#define FDSIC_BRANCH_H

#include "datapath/layer.h"

/* Fill the FIR's first line for each tx from the delayed tx, where no front end does. */
INTERNAL void feed_fir(layer_t *restrict fir, chunk_t *restrict chunk, int count);

/* The FIR's output, into the chunk's `estimate`. */
INTERNAL void run_fir(layer_t *restrict fir, chunk_t *restrict chunk, int count);

#if HAS_BRANCH || HAS_FRONT_END
/* The network, the polynomial or a front end's image filter: from the delayed tx into the chunk's `branch`. `layers`
 * are those from FIRST_NONLINEAR on. An image filter takes this `tx` alone, and the others take all from it on. */
INTERNAL void run_nonlinear(layer_t *restrict layers, chunk_t *restrict chunk, int tx, int count);
#endif

#endif
