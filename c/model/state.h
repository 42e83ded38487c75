/* All that the model holds. There is no pointer in it, so it may be copied. */
#ifndef FDSIC_STATE_H
#define FDSIC_STATE_H

#include "bus/registers.h"
#include "datapath/layer.h"
#include "datapath/ring.h"
#include "model/commit.h"

#if HAS_FRONT_END
#include "datapath/front_end.h"
#endif
#if HAS_TRACKER
#include "datapath/tracker.h"
#endif
#if HAS_LOOP
#include "loop/loop.h"
#endif
#if HAS_PHASE_TRACKER
#include "synthesizers/phase_tracker.h"
#endif

enum { HISTORY = RING_LENGTH(DELAY_BITS), GROUP_HISTORY = RING_LENGTH(GROUP_DELAY_BITS) };
enum { OF_RX, OF_RESIDUAL, METERS };

typedef struct {
    uint32_t history[HISTORY];
#if HAS_FRONT_END
    front_end_t front_end;
    layer_t image;
#endif
#if HAS_GROUPS
    uint32_t group_history[GROUP_HISTORY]; /* of the FIR's input */
#endif
} transmitter_t;

typedef struct {
    layer_t fir;
#if HAS_BRANCH
    layer_t branch[NONLINEAR_LAYERS];
#endif
#if HAS_TRACKER
    tracker_t tracker;
#endif
#if HAS_LOOP
    loop_t loop;
#endif
#if HAS_PHASE_TRACKER
    phase_tracker_t phase_tracker;
#endif
    uint64_t energies[METERS];
} receiver_t;

typedef struct {
    chunk_t chunk;
    transmitter_t transmitters[TX_CHANNELS];
    receiver_t receivers[RX_CHANNELS];
    int history_end, group_history_end; /* where the next sample goes */
    registers_t registers;
    load_t load;
    int32_t words[TABLE_WORDS]; /* of all tables, as last written */
} model_t;

#endif
