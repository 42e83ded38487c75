/* What to do with the core after a recording: figures in, an action out. */
#ifndef FDSIC_DECISION_H
#define FDSIC_DECISION_H

#include "calibrator/api.h"
#include "linkage.h"

/* A recording was fitted, or it was skipped for a reason, which is an `fdsic_limit`. None of those has this value. */
enum { FITTED = -1 };

/* Powers are means over the recording, in squared codes. */
typedef struct {
    int screening;   /* FITTED, or why not */
    int has_loop;    /* the core adapts */
    int is_bypassed; /* during the recording */
    double output;   /* the core's power, or zero if the meter has not seen this recording */
    double rx;       /* the output's power in bypass, DC included */
    double rx_less_dc;

    /* The rest is known only after a fit. */
    int is_looping;             /* the loop runs on this calibrator's last load, whose delays are the fit's */
    int is_faint;               /* the interference is weaker than the rest of rx */
    int has_other_synthesizers; /* the offset or the phase noise differs from what is loaded */
    int has_other_loop;         /* the fit's settings for the loop differ from those that run */
    double fit;                 /* the fit's residual: over all blocks or over the held-out ones, whichever is larger */
    double old_tables;          /* the residual of the tables that run, with taps that are fitted anew */
    double gain;                /* of the new tables over those on the held-out blocks, as a share of the noise */
} figures_t;

typedef struct {
    int action;       /* an `fdsic_action` */
    int takes_tables; /* the load holds the fit's image and tables, and not those that run */
} decision_t;

/* fdsic's docs/how-it-works/calibrator.md has its table. */
INTERNAL decision_t decide(const figures_t *figures);

#endif
