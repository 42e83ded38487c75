#include "calibrator/decision.h"

#include "fit/rules.h"
#include "numbers.h"

/* One squared code covers the rounding of an output that should equal rx. */
static int does_harm(const figures_t *figures)
{
    const double with_margin = RULES.worse * figures->rx;
    /* With an unrelated rx there is nothing to lose in bypass, and so no margin. */
    const int is_unrelated = figures->screening == FDSIC_UNRELATED;
    const double allowed = is_unrelated ? minimum(with_margin, figures->rx_less_dc) : with_margin;

    return !figures->is_bypassed && figures->output > allowed + 1;
}

static int action_without_fit(const figures_t *figures)
{
    /* A loop is louder than rx for a moment after a step, and mends that itself. */
    if (figures->has_loop && figures->screening == FDSIC_STEP)
        return FDSIC_KEPT;
    return does_harm(figures) ? FDSIC_BYPASSED : FDSIC_KEPT;
}

/* A loop that only lacks new tables is not lost. It keeps its taps, which have seen more samples than the fit's. */
static int needs_whole_load(const figures_t *figures)
{
    if (figures->is_looping)
        return figures->output > RULES.loop_is_lost * maximum(figures->fit, figures->old_tables);
    /* No power shows a faint interference, but a loop that is put on it will find it. */
    return figures->output > RULES.worse * figures->fit || (figures->is_faint && figures->has_loop);
}

INTERNAL decision_t decide(const figures_t *figures)
{
    const int has_better_tables = figures->gain > RULES.worth_a_refresh;

    if (figures->screening != FITTED)
        return (decision_t){action_without_fit(figures), 0};
    if (needs_whole_load(figures))
        return (decision_t){FDSIC_LOADED, 1};
    if (figures->is_looping && figures->has_other_loop)
        return (decision_t){FDSIC_RESTARTED, has_better_tables};
    if (figures->is_looping && (has_better_tables || figures->has_other_synthesizers))
        return (decision_t){FDSIC_REFRESHED, has_better_tables};
    return (decision_t){FDSIC_KEPT, 0};
}
