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

static int is_held(const channel_t *channel, int tx, int lag)
{
    int count = 0;

    for (int group = tx * PATH_GROUPS; group < (tx + 1) * PATH_GROUPS; group++)
        count += is_among((lags_t){channel->lags[group], taps_of(group), tx}, lag);
    return count > 0;
}

INTERNAL int strongest_echo_lag(const recording_t *recording, spectra_t *spectra, int first, int last, lags_t skipped)
{
    const spectrum_t *match = &spectra->of_other;
    double most = -1;
    int strongest = first;

    take_spectrum(&spectra->of_other, &spectra->twiddles, &recording->residual, recording->blocks);
    correlate(&spectra->of_other, &spectra->of_u[skipped.tx], &spectra->twiddles);
    for (int lag = first; lag <= last; lag++)
        if (bin_power(match, lag) > most && !is_held(&recording->channel, skipped.tx, lag) && !is_among(skipped, lag)) {
            most = bin_power(match, lag);
            strongest = lag;
        }
    return strongest;
}

INTERNAL void lay_side_by_side(channel_t *channel, int tx, int lag)
{
    for (int group = 0; group < PATH_GROUPS; group++)
        channel->lags[tx * PATH_GROUPS + group] = lag + first_tap_of(group);
}

/* A filter's response rises more quickly than it and the echoes die away. */
static int likeliest_delay(delays_t delays, int taps)
{
    static const int taps_for_each_early_one = 3;

    return delays.path - (taps / taps_for_each_early_one + 2);
}

static int *lags_of(path_t path)
{
    return path.recording->channel.lags + path.tx * PATH_GROUPS;
}

/* Lay the path's groups from `first` to just before `end` side by side, from one of these delays on. The others stay.
 */
static void place_run(path_t path, int first, int end, delays_t delays)
{
    recording_t *recording = path.recording;
    const int taps = first_tap_of(end) - first_tap_of(first), others = FIRST_TAP + PATH_TAPS - taps;
    const int likeliest = likeliest_delay(delays, taps);
    lags_t runs[PATH_GROUPS];
    int count = 0, chosen = delays.earliest;
    double least = 0;

    for (int group = 0; group < PATH_GROUPS; group++)
        if (group < first || group >= end)
            runs[count++] = (lags_t){lags_of(path)[group], taps_of(group), path.tx};
    runs[count++] = (lags_t){delays.earliest, taps + delays.latest - delays.earliest, path.tx};

    const equations_t wide = tap_equations(recording, path.heard, recording->blocks, runs, count);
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
        lags_of(path)[group] = chosen + first_tap_of(group) - first_tap_of(first);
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
static int place_far_group(path_t path, spectra_t *spectra, delays_t delays, int group)
{
    recording_t *recording = path.recording;
    channel_t *channel = &recording->channel;
    const channel_t earlier = *channel;
    const by_block_t before = recording->residual_powers;
    /* Whichever of its delays the run takes, no two groups may be too far apart. */
    const int first = larger(larger(latest_lag(channel), delays.latest + PATH_TAPS) + LEEWAY - LONGEST_GROUP_DELAY, 0);
    const int last =
        smaller(smaller(earliest_lag(channel), delays.earliest) - LEEWAY + LONGEST_GROUP_DELAY, delays.reach);
    const int echo = strongest_echo_lag(recording, spectra, first, last + taps_of(group) / 2, (lags_t){0, 0, path.tx});

    lags_of(path)[group] = clamped(echo - taps_of(group) / 2, first, last);
    place_run(path, 0, group, delays);
    /* Each far group was placed in the noise of those that came after it. */
    for (int far = group; far < PATH_GROUPS; far++) {
        const int lag = lags_of(path)[far];

        place_run(path, far, far + 1,
                  (delays_t){larger(lag - LEEWAY, first), smaller(lag + LEEWAY, larger(last, lag)),
                             lag + taps_of(far) / 2, 0});
    }
    fit_path(path);
    if (share_left(recording, &before) < RULES.worth_a_group)
        return 1;
    *channel = earlier;
    fit_path(path);
    return 0;
}

/* One tx's lags in `running`, or NULL if there are none that these delays allow. */
static const int *lags_in_reach(const channel_t *running, int tx, delays_t delays)
{
    const int *lags = running ? running->lags + tx * PATH_GROUPS : NULL;
    const int latest = larger(delays.reach, delays.latest + PATH_TAPS - taps_of(PATH_GROUPS - 1));

    for (int group = 0; lags && group < PATH_GROUPS; group++)
        if (lags[group] > latest)
            return NULL;
    return lags && lags[0] >= delays.earliest && lags[0] <= delays.latest ? lags : NULL;
}

static void prefer_running(path_t path, const int *running)
{
    const channel_t found = path.recording->channel;
    const by_block_t of_found = path.recording->residual_powers;
    const double worth = PATH_GROUPS > 1 ? RULES.worth_moving_groups : RULES.worth_a_move;

    if (!running || memcmp(running, lags_of(path), PATH_GROUPS * sizeof *running) == 0)
        return;
    memcpy(lags_of(path), running, PATH_GROUPS * sizeof *running);
    fit_path(path);
    if (share_left(path.recording, &of_found) * worth > 1) {
        path.recording->channel = found;
        fit_path(path);
    }
}

/* A first fit of all paths together, so that each can then be heard alone. */
static void separate_paths(recording_t *recording, delays_t delays, const channel_t *running)
{
    channel_t *channel = &recording->channel;

    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        const int *lags = lags_in_reach(running, tx, delays);

        lay_side_by_side(channel, tx, clamped(likeliest_delay(delays, PATH_TAPS), delays.earliest, delays.latest));
        if (lags)
            memcpy(channel->lags + tx * PATH_GROUPS, lags, PATH_GROUPS * sizeof *lags);
    }
    fit_channel(recording, 0);
}

INTERNAL void place_groups(recording_t *recording, spectra_t *spectra, delays_t delays, const channel_t *running)
{
    if (TX_CHANNELS > 1)
        separate_paths(recording, delays, running);
    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        const path_t path = path_from(recording, tx);

        place_run(path, 0, PATH_GROUPS, delays);
        fit_path(path);
        for (int group = PATH_GROUPS - 1; spectra && group > 0 && place_far_group(path, spectra, delays, group);)
            group--;
        prefer_running(path, lags_in_reach(running, tx, delays));
    }
}
