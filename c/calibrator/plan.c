/* From each receiver's decision to the one load that the core takes. With one rx, that is the decision itself.
 *
 * The receivers share the tables, the mode and the commit. So all get new tables if one gains by them, and if one needs
 * new taps, the others restart from those that they have adapted.
 */
#include <string.h>

#include "calibrator/state.h"

REQUIRE(a_later_action_includes_the_earlier,
        FDSIC_KEPT < FDSIC_REFRESHED && FDSIC_REFRESHED < FDSIC_RESTARTED && FDSIC_RESTARTED < FDSIC_LOADED);

INTERNAL void plan_shared(calibrator_t *calibrator)
{
    setting_t *planned = &calibrator->planned;

    planned->synthesizers = known_synthesizers(calibrator);
    planned->impairments = calibrator->estimator.impairments;
    round_impairments(&planned->impairments);
    planned->delay = INT32_MAX;
    FOR_EACH_RECEIVER(calibrator)
        if (is_fitted(receiver))
            planned->delay = smaller(planned->delay, earliest_lag(&receiver->fitted->channel));
}

/* A receiver with no fit gets taps of zero, at the lags of one that has a fit. Its loop may then find the channel. */
static void plan_empty(setting_t *planned, int rx, int fitted)
{
    planned->channels[rx] = planned->channels[fitted];
    memset(planned->channels[rx].unknowns, 0, sizeof planned->channels[rx].unknowns);
    planned->loops[rx] = planned->loops[fitted];
}

/* One receiver's share of a load, given its own action. `fitted` is the number of a receiver that has a fit. */
static void plan_receiver(calibrator_t *calibrator, int rx, int action, int fitted)
{
    receiver_t *receiver = &calibrator->receivers[rx];
    setting_t *planned = &calibrator->planned;
    const int can_keep = is_fitted(receiver) ? receiver->figures.is_looping : calibrator->knows_running;

    receiver->keeps_taps = can_keep && action != FDSIC_LOADED && action != FDSIC_BYPASSED;
    if (receiver->keeps_taps) {
        planned->channels[rx] = calibrator->running.channels[rx];
        if (action != FDSIC_RESTARTED)
            planned->loops[rx] = calibrator->running.loops[rx];
        return;
    }
    receiver->is_empty = !is_fitted(receiver);
    if (receiver->is_empty)
        plan_empty(planned, rx, fitted);
}

/* A group's own delay reaches only so far beyond DELAY. */
static void keep_in_reach(setting_t *planned)
{
    for (int rx = 0; rx < RX_CHANNELS; rx++)
        for (int *lag = planned->channels[rx].lags; lag < planned->channels[rx].lags + GROUPS; lag++)
            *lag = clamped(*lag, planned->delay, planned->delay + HAS_GROUPS * LONGEST_GROUP_DELAY);
}

INTERNAL void plan_load(calibrator_t *calibrator)
{
    setting_t *planned = &calibrator->planned;
    int actions[RX_CHANNELS], fitted = -1, takes_tables = 0, has_new_taps = 0;

    calibrator->action = FDSIC_KEPT;
    for (int rx = 0; rx < RX_CHANNELS; rx++)
        fitted = is_fitted(&calibrator->receivers[rx]) ? rx : fitted;
    for (int rx = 0; rx < RX_CHANNELS; rx++) {
        const receiver_t *receiver = &calibrator->receivers[rx];
        const decision_t decision = decide(&receiver->figures);
        /* Bypass is for all. Beside a receiver that has a fit, one that does harm loses its taps instead, once. */
        const int is_emptied = decision.action == FDSIC_BYPASSED && fitted >= 0;

        actions[rx] = is_emptied && receiver->is_empty && calibrator->knows_running ? FDSIC_KEPT : decision.action;
        calibrator->action = larger(calibrator->action, is_emptied && actions[rx] ? FDSIC_LOADED : actions[rx]);
        takes_tables |= decision.takes_tables;
    }
    if (calibrator->action == FDSIC_KEPT || calibrator->action == FDSIC_BYPASSED)
        return;
    for (int rx = 0; rx < RX_CHANNELS; rx++) {
        const receiver_t *receiver = &calibrator->receivers[rx];

        /* Only a whole load can bring a receiver other taps. */
        if (is_fitted(receiver) && !receiver->figures.is_looping)
            calibrator->action = FDSIC_LOADED;
        plan_receiver(calibrator, rx, actions[rx], fitted);
        has_new_taps |= is_fitted(receiver) && !receiver->keeps_taps;
    }
    keep_in_reach(planned);
    /* An offset of zero would clear the oscillator's phase, which the adapted taps go with. */
    if (!has_new_taps && planned->synthesizers.offset == 0)
        planned->synthesizers.offset = calibrator->running.synthesizers.offset != 0;
    if (!takes_tables && !has_new_taps)
        planned->impairments = calibrator->running.impairments;
}
