#include "fit/groups.h"

#include <stdlib.h>
#include <string.h>

#include "fit/rules.h"

/* A far group is tried at so many lags on each side of the one that centres it. */
enum { LEEWAY = 3 };

INTERNAL int has_same_lags(const channel_t *a, const channel_t *b)
{
    return memcmp(a->lags, b->lags, sizeof a->lags) == 0;
}

INTERNAL int earliest_lag(const channel_t *channel)
{
    int earliest = channel->lags[0];

    for (int group = 1; group < GROUPS; group++)
        earliest = smaller(earliest, channel->lags[group]);
    return earliest;
}

static int latest_lag(const channel_t *channel)
{
    int latest = channel->lags[0];

    for (int group = 1; group < GROUPS; group++)
        latest = larger(latest, channel->lags[group]);
    return latest;
}

static int is_among(lags_t lags, int lag)
{
    return lag >= lags.first && lag < lags.first + lags.count;
}

static int is_held(const channel_t *channel, int lag)
{
    int count = 0;

    for (int group = 0; group < GROUPS; group++)
        count += is_among((lags_t){channel->lags[group], taps_of(group)}, lag);
    return count > 0;
}

INTERNAL int strongest_echo_lag(const recording_t *recording, spectra_t *spectra, int first, int last, lags_t skipped)
{
    const spectrum_t *match = &spectra->of_other;
    double most = -1;
    int strongest = first;

    take_spectrum(&spectra->of_other, &spectra->twiddles, &recording->residual, recording->blocks);
    correlate(&spectra->of_other, &spectra->of_u, &spectra->twiddles);
    for (int lag = first; lag <= last; lag++)
        if (bin_power(match, lag) > most && !is_held(&recording->channel, lag) && !is_among(skipped, lag)) {
            most = bin_power(match, lag);
            strongest = lag;
        }
    return strongest;
}

/* Lay the groups from `first` to just before `end` side by side, from one of these delays on. The others stay. */
static void place_run(recording_t *recording, int first, int end, delays_t delays)
{
    channel_t *channel = &recording->channel;
    const int taps = first_tap_of(end) - first_tap_of(first), others = FIRST_TAP + FIR_TAPS - taps;
    /* A filter's response rises more quickly than it and the echoes die away. */
    const int likeliest = delays.path - (taps / 3 + 2);
    lags_t runs[GROUPS];
    int count = 0, chosen = delays.earliest;
    double least = 0;

    for (int group = 0; group < GROUPS; group++)
        if (group < first || group >= end)
            runs[count++] = (lags_t){channel->lags[group], taps_of(group)};
    runs[count++] = (lags_t){delays.earliest, taps + delays.latest - delays.earliest};

    const equations_t wide = tap_equations(recording, recording->blocks, runs, count);
    const double per_step = RULES.centring / (BLOCK_PAIRS * fitted_count(recording->blocks));

    eliminate(wide, others);
    for (int delay = delays.earliest; delay <= delays.latest; delay++) {
        const double cost = window_residual(recording, wide, others + delay - delays.earliest, taps) *
                            (1 + per_step * abs(delay - likeliest));

        if (delay == delays.earliest || cost < least) {
            least = cost;
            chosen = delay;
        }
    }
    for (int group = first; group < end; group++)
        channel->lags[group] = chosen + first_tap_of(group) - first_tap_of(first);
}

/* The share of the earlier residual that is left now. Each block counts alike, so a loud one does not decide alone. */
static double share_left(const recording_t *recording, const by_block_t *before)
{
    by_block_t shares = {{0}};

    for (int block = recording->blocks.first; block < recording->blocks.end; block++) {
        const double now = recording->residual_powers.of[block];

        shares.of[block] = 2 * now / (now + before->of[block]);
    }

    const double mean = mean_over(&shares, recording->blocks);

    return mean / (2 - mean);
}

/* Give the last group of the run to the strongest echo that is left. Returns whether that has paid. */
static int place_far_group(recording_t *recording, spectra_t *spectra, delays_t delays, int group)
{
    channel_t *channel = &recording->channel;
    const channel_t earlier = *channel;
    const by_block_t before = recording->residual_powers;
    /* Whichever of its delays the run takes, no two groups may be too far apart. */
    const int first = larger(larger(latest_lag(channel), delays.latest + FIR_TAPS) + LEEWAY - LONGEST_GROUP_DELAY, 0);
    const int last =
        smaller(smaller(earliest_lag(channel), delays.earliest) - LEEWAY + LONGEST_GROUP_DELAY, delays.reach);
    const int echo = strongest_echo_lag(recording, spectra, first, last + taps_of(group) / 2, (lags_t){0, 0});

    channel->lags[group] = clamped(echo - taps_of(group) / 2, first, last);
    place_run(recording, 0, group, delays);
    /* Each far group was placed in the noise of those that came after it. */
    for (int far = group; far < GROUPS; far++) {
        const int lag = channel->lags[far];

        place_run(recording, far, far + 1,
                  (delays_t){larger(lag - LEEWAY, first), smaller(lag + LEEWAY, larger(last, lag)),
                             lag + taps_of(far) / 2, 0});
    }
    fit_channel(recording, 0);
    if (share_left(recording, &before) < RULES.worth_a_group)
        return 1;
    *channel = earlier;
    fit_channel(recording, 0);
    return 0;
}

static void prefer_running(recording_t *recording, delays_t delays, const channel_t *running)
{
    const channel_t found = recording->channel;
    const by_block_t of_found = recording->residual_powers;
    const int is_in_reach = running->lags[0] >= delays.earliest && running->lags[0] <= delays.latest &&
                            latest_lag(running) <= larger(delays.reach, delays.latest + FIR_TAPS - taps_of(GROUPS - 1));

    if (!is_in_reach || has_same_lags(running, &found))
        return;
    recording->channel = *running;
    fit_channel(recording, 0);
    if (share_left(recording, &of_found) * (GROUPS > 1 ? RULES.worth_moving_groups : RULES.worth_a_move) > 1) {
        recording->channel = found;
        fit_channel(recording, 0);
    }
}

INTERNAL void place_groups(recording_t *recording, spectra_t *spectra, delays_t delays, const channel_t *running)
{
    place_run(recording, 0, GROUPS, delays);
    fit_channel(recording, 0);
    for (int group = GROUPS - 1; spectra && group > 0 && place_far_group(recording, spectra, delays, group);)
        group--;
    if (running)
        prefer_running(recording, delays, running);
}
