/* What limits the cancellation, and whether the core delivers. A cause that would fool a later check comes first. */
#include "calibrator/state.h"

/* The core falls short if it leaves so many times the fit's residual, which is 5 dB. */
static const double SHORTFALL = 3.2;
/* A tx that fills less of the band cannot show phase noise apart from distortion. */
static const double NARROW_SHARE = 0.1;
/* It cancels if it gives so many dB, or half of the fit's where a wanted signal leaves less to gain. */
static const double CANCELLING_DB = 10;
/* With no tx, an rx above this share of the last interference is no pause. Before any fit, one above -30 dBFS. */
static const double PAUSE_SHARE = 0.25, LOUD_RX = FULL_SCALE_POWER / 1e3;

static finding_t named(int limit)
{
    return (finding_t){limit, 0};
}

static finding_t or_else(finding_t first, finding_t second)
{
    return first.limit != FDSIC_NOISE ? first : second;
}

INTERNAL finding_t fault_of_unrelated(recording_t *recording, workspace_t *work)
{
    const finding_t echo = find_lone_echo(recording, work);

    return or_else(find_carrier_offset(recording, work), or_else(echo, named(FDSIC_UNRELATED)));
}

static finding_t limit_of_skipped(const receiver_t *receiver, workspace_t *work)
{
    const int screening = receiver->figures.screening;

    if (screening == FDSIC_STEP)
        return or_else(find_carrier_offset(&receiver->recording, work), named(screening));
    return screening == FDSIC_UNRELATED ? receiver->fault : named(screening);
}

static finding_t limit_of_residual(calibrator_t *calibrator, receiver_t *receiver)
{
    recording_t *recording = &receiver->recording;
    workspace_t *work = &calibrator->work;
    finding_t found;

    if (receiver->is_faint)
        return named(FDSIC_STRONG_FAR_END);
    if (is_tones(receiver) && receiver->motion == STAYS)
        return named(FDSIC_NARROW_TX);
    /* In a part of the band, an echo, a movement and distortion all look alike. */
    if (receiver->outcome.is_partial)
        return or_else(find_phase_noise(recording), find_line(recording, work));
    if (receiver->had_a_step)
        return or_else(find_carrier_offset(recording, work), named(FDSIC_MOVEMENT));
    if (shows_clipped_parts(recording, work) || reaches_full_scale(recording))
        return named(FDSIC_TX_CLIPPING);
    found = find_phase_noise(recording);
    /* Under a narrow tx, phase noise and distortion both change slowly, and the tables take up a part of either. */
    if (receiver->occupied < NARROW_SHARE && (found.limit != FDSIC_NOISE || rises_with_peaks(recording)))
        return or_else(find_carrier_offset(recording, work), named(FDSIC_UNEXPLAINED));
    if (found.limit != FDSIC_NOISE)
        return or_else(find_carrier_offset(recording, work), found);
    if ((found = or_else(find_line(recording, work), find_echoes(recording, work))).limit != FDSIC_NOISE)
        return found;
    if (keeps_moving(recording))
        return or_else(find_carrier_offset(recording, work), named(FDSIC_MOVEMENT));
    found = find_weak_tx(recording, &calibrator->estimator.impairments);
    return or_else(found, named(rises_with_peaks(recording) ? FDSIC_DISTORTION : FDSIC_NOISE));
}

static void judge_fitted(calibrator_t *calibrator, receiver_t *receiver)
{
    const figures_t *figures = &receiver->figures;
    struct fdsic_outcome *outcome = &receiver->outcome;
    const finding_t found = limit_of_residual(calibrator, receiver);
    const int falls_short = !figures->is_bypassed && figures->output > SHORTFALL * figures->fit;
    /* After any change the core falls short once, and the load mends that. */
    const int stays_short = falls_short && receiver->fell_short;

    receiver->fell_short = falls_short;
    outcome->limit = found.limit;
    outcome->figure = found.figure;
    outcome->is_warning = found.limit != FDSIC_NOISE || stays_short;
    if (found.limit != FDSIC_NOISE)
        return;
    if (falls_short && calibrator->reading.is_frozen) {
        outcome->limit = FDSIC_FROZEN;
        outcome->is_warning = 1;
    } else if (outcome->is_partial && (falls_short || figures->is_bypassed)) {
        outcome->limit = FDSIC_PARTIAL_BAND;
    } else if (stays_short) {
        outcome->limit = FDSIC_UNEXPLAINED;
    }
}

static int has_lost_tx(const receiver_t *receiver)
{
    const recording_t *recording = &receiver->recording;
    const blocks_t blocks = all_blocks(recording);
    const by_block_t heard = block_powers(&recording->rx, mean_of(&recording->rx, blocks), blocks);

    return mean_over(&heard, blocks) > (receiver->rx_level > 0 ? PAUSE_SHARE * receiver->rx_level : LOUD_RX);
}

INTERNAL void judge(calibrator_t *calibrator, receiver_t *receiver)
{
    struct fdsic_outcome *outcome = &receiver->outcome;
    const double enough_db = outcome->is_fitted ? minimum(outcome->fit_db / 2, CANCELLING_DB) : CANCELLING_DB;

    outcome->is_cancelling = outcome->is_metered && outcome->core_db > maximum(enough_db, 0);
    if (outcome->is_fitted) {
        judge_fitted(calibrator, receiver);
        return;
    }

    const finding_t found = limit_of_skipped(receiver, &calibrator->work);

    outcome->limit = found.limit;
    outcome->figure = found.figure;
    outcome->is_warning = found.limit == FDSIC_NO_TX ? has_lost_tx(receiver) : found.limit != FDSIC_STEP;
}

static int fares_worse(const struct fdsic_outcome *a, const struct fdsic_outcome *b)
{
    if (a->is_warning != b->is_warning)
        return a->is_warning;
    if (a->is_cancelling != b->is_cancelling)
        return b->is_cancelling;
    return a->core_db < b->core_db;
}

INTERNAL const struct fdsic_outcome *worst_outcome(const calibrator_t *calibrator)
{
    const struct fdsic_outcome *worst = &calibrator->receivers[0].outcome;

    for (int rx = 1; rx < RX_CHANNELS; rx++)
        worst = fares_worse(&calibrator->receivers[rx].outcome, worst) ? &calibrator->receivers[rx].outcome : worst;
    return worst;
}
