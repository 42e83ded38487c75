/* The calibrator's functions. It allocates nothing and has no global state. One state serves one thread at a time.
 *
 * For each recording: call `begin`, record, and call `end`, `fit` and `apply`. Only `fit` takes long, and it leaves the
 * bus alone, so it may run on another thread.
 */
#ifndef FDSIC_CALIBRATOR_API_H
#define FDSIC_CALIBRATOR_API_H

#include <stddef.h>

#include "bus/bus.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { FDSIC_CALIBRATOR_PAIRS = 8192 }; /* the most that a fit takes */

/* What was done to the core. */
enum fdsic_action {
    FDSIC_KEPT,      /* nothing */
    FDSIC_REFRESHED, /* new image and tables, with the adapted taps and the loop's state as they were */
    FDSIC_RESTARTED, /* the same, but the loop starts again from the adapted taps, with new settings */
    FDSIC_LOADED,    /* everything, and it left bypass */
    FDSIC_BYPASSED,  /* it made rx louder, and there was nothing to load */
    FDSIC_REFUSED    /* it refused a load, and runs on as before */
};

/* What limits the cancellation. Or, where there is no fit, why the recording was skipped. */
enum fdsic_limit {
    FDSIC_NOISE,
    FDSIC_DISTORTION,
    FDSIC_WEAK_TX,
    FDSIC_NARROW_TX,
    FDSIC_MOVEMENT,
    FDSIC_SPUR,
    FDSIC_DC_REMOVAL,
    FDSIC_TOO_FEW_TAPS,
    FDSIC_LATE_ECHO,
    FDSIC_EARLY_ECHO,
    FDSIC_NO_TX,
    FDSIC_CLIPPING,
    FDSIC_STEP,
    FDSIC_UNRELATED,
    FDSIC_SHORT_RECORDING,
    FDSIC_PHASE_NOISE,
    FDSIC_CARRIER_OFFSET,
    FDSIC_TX_CLIPPING,
    FDSIC_FAR_ECHO,
    FDSIC_PARTIAL_BAND,
    FDSIC_FROZEN,
    FDSIC_UNEXPLAINED,
    FDSIC_TOO_FEW_GROUPS,
    FDSIC_STRONG_FAR_END
};

struct fdsic_outcome {
    int action, limit;
    int is_fitted;        /* if not, `delay` and `fit_db` mean nothing */
    int is_metered;       /* if not, `core_db` means nothing */
    long delay;           /* of the first tap, in samples */
    long recordings;      /* from which the image and the tables are known */
    double core_db;       /* the cancellation that the core gave during the recording */
    double fit_db;        /* what the fit gives, on samples that it has not seen */
    double figure;        /* that goes with the limit: a frequency, a size, or the value of the flag to build with */
    int is_cancelling;    /* by what the core delivered during the recording */
    int is_warning;       /* the limit is one that the user should hear of */
    int is_partial;       /* the recording showed a part of tx's band. Let the next one meet another */
    double residual_dbfs; /* what the fit leaves, if `is_fitted` */
    int receiver;         /* the rx channel that all but `action` speak of */
};

/* The bytes of a state. Align it as malloc does. */
size_t fdsic_calibrator_size(void);

/* Know nothing. Call it first. */
void fdsic_calibrator_reset(void *state);

/* Call these just before a recording of so many pairs, and just after it. They use the core's meter. */
void fdsic_calibrator_begin(void *state, const struct fdsic_bus *bus, size_t pairs);
void fdsic_calibrator_end(void *state, const struct fdsic_bus *bus);

/* Learn from the pairs as the core took them, and decide what to do. Each array holds I and Q of each in turn,
 * and with several channels each sample has one such pair for each. */
void fdsic_calibrator_fit(void *state, const int16_t *tx, const int16_t *rx, size_t pairs);

/* Do it. The outcome is that of the receiver that fares worst, and lasts until the next fit. */
const struct fdsic_outcome *fdsic_calibrator_apply(void *state, const struct fdsic_bus *bus);

/* After that, the outcome of any receiver. It is NULL if the core has no such rx channel. */
const struct fdsic_outcome *fdsic_calibrator_outcome_of(const void *state, int receiver);

/* The outcome on one line, in words or as a JSON object. The text is cut to `size` bytes; this many hold any. */
enum { FDSIC_CALIBRATOR_TEXT = 512 };
void fdsic_calibrator_describe(const struct fdsic_outcome *outcome, int as_json, char *text, size_t size);

/* What it knows of image and tables, as so many words for any processor. `restore` returns 0, or -1 with nothing
 * changed if the words are damaged or for a core of another SHAPE. */
size_t fdsic_calibrator_saved_words(void);
void fdsic_calibrator_save(const void *state, uint32_t *words);
int fdsic_calibrator_restore(void *state, const uint32_t *words);

#ifdef __cplusplus
}
#endif

#endif
