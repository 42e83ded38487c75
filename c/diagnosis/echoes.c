/* Echoes outside the taps, and what it takes to hold them. */
#include <stdlib.h>

#include "bus/register_map.h"
#include "diagnosis/diagnosis.h"

/* The trial's taps begin so many before the FIR's. */
enum { EARLY_TAPS = 8 };
/* Advised taps leave at most this many times the trial's residual, and have so many to spare. */
static const double NEARLY = 1.05;
enum { SPARE_TAPS = 2 };
/* At the best of all lags, a few taps remove up to this share of a residual by chance. */
static const double CHANCE_SHARE = 0.05;

static int longest_delay_of_core(void)
{
    return (1 << REGISTER_MAP[DELAY].bits) - 1;
}

static blocks_t blocks_reaching(const recording_t *recording, int earliest, int latest)
{
    blocks_t blocks = blocks_for(recording, earliest, latest);

    blocks.first = larger(blocks.first, recording->blocks.first);
    return blocks;
}

/* The strongest lag of `skipped.tx` that no tap holds, nor is `skipped`. Returns the share of the residual that taps
 * there would remove. */
static double strongest_echo(recording_t *recording, workspace_t *work, lags_t skipped, int *lag)
{
    const int reach = recording->sent->pairs - 1;

    *lag = strongest_echo_lag(recording, &work->spectra, -reach, reach, skipped);

    const int from = *lag - ECHO_TAPS / 2;
    const blocks_t blocks = blocks_reaching(recording, from, from + ECHO_TAPS - 1);

    if (blocks.end - blocks.first < FEWEST_BLOCKS)
        return 0;
    return 1 - residual_share(recording, blocks, (lags_t){from, ECHO_TAPS, skipped.tx}) /
                   residual_share(recording, blocks, NO_LAGS);
}

static finding_t too_early(int lag)
{
    return (finding_t){FDSIC_EARLY_ECHO, RX_DELAY + PATH_TAPS - lag};
}

static finding_t too_late(int lag)
{
    return (finding_t){FDSIC_LATE_ECHO, (1 << bit_length(lag)) - 1};
}

INTERNAL finding_t find_lone_echo(recording_t *recording, workspace_t *work)
{
    int lag;

    for (int tx = 0; tx < TX_CHANNELS; tx++)
        if (strongest_echo(recording, work, (lags_t){0, 0, tx}, &lag) >= 1 - WORTH_NAMING &&
            (lag < 0 || lag > longest_delay_of_core()))
            return lag < 0 ? too_early(lag) : too_late(lag);
    return (finding_t){FDSIC_NOISE, 0};
}

/* Equations for TRIAL_TAPS taps from lag `first` on. */
typedef struct {
    recording_t *recording;
    equations_t equations;
    int first, pairs;
} trial_t;

/* What the taps from lag `first` to just before `end` leave. Each of them removes one sample's worth even of noise. */
static double left_by(const trial_t *trial, int first, int end)
{
    return window_residual(trial->recording, trial->equations, FIRST_TAP + first - trial->first, end - first) /
           (trial->pairs - (end - first));
}

/* The fewest taps, within those from `first` to `end`, that leave nearly as little. */
static finding_t taps_to_hold(const trial_t *trial, int first, int end)
{
    const double best = left_by(trial, first, end);

    for (int step = EARLY_TAPS; step > 0; step /= 2)
        while (end - first > step && left_by(trial, first, end - step) < NEARLY * best)
            end -= step;
    while (end - first > 1 && left_by(trial, first + 1, end) < NEARLY * NEARLY * best)
        first++;
    if (end - first <= PATH_TAPS && first > longest_delay_of_core())
        return too_late(first);
    if (end - first + SPARE_TAPS <= MOST_ADVISED_TAPS)
        return (finding_t){FDSIC_TOO_FEW_TAPS, larger(end - first, PATH_TAPS) + SPARE_TAPS};
    for (int from = first; (int)PATH_TAPS < (int)MOST_ADVISED_TAPS && from <= larger(end - MOST_ADVISED_TAPS, first);
         from++)
        if (WORTH_NAMING * left_by(trial, from, smaller(from + MOST_ADVISED_TAPS, end)) < best)
            return (finding_t){FDSIC_TOO_FEW_TAPS, MOST_ADVISED_TAPS};
    return (finding_t){FDSIC_FAR_ECHO, end - first};
}

/* The groups hold the strongest echoes already. One that is left needs another, if the core can reach it. */
static finding_t find_unheld_echo(recording_t *recording, workspace_t *work, int tx)
{
    int lag;

    if (strongest_echo(recording, work, (lags_t){0, 0, tx}, &lag) < 1 - WORTH_NAMING)
        return (finding_t){FDSIC_NOISE, 0};
    if (lag < 0)
        return too_early(lag);

    const int span = abs(lag - recording->channel.lags[tx * PATH_GROUPS]);

    if (span < LONGEST_GROUP_DELAY - PATH_TAPS && PATH_TAPS + taps_of(PATH_GROUPS - 1) <= MOST_ADVISED_TAPS)
        return (finding_t){FDSIC_TOO_FEW_GROUPS, PATH_GROUPS};
    return (finding_t){FDSIC_FAR_ECHO, span};
}

/* A long FIR shows all near echoes at once. Correlation would show only the strongest, and the advice fall short. */
static finding_t find_missing_taps(recording_t *recording, workspace_t *work, int tx)
{
    const int delay = recording->channel.lags[tx * PATH_GROUPS], first = delay - EARLY_TAPS, end = first + TRIAL_TAPS;
    const blocks_t blocks = blocks_reaching(recording, first, end - 1);
    int lag;

    if (blocks.end - blocks.first < FEWEST_BLOCKS)
        return (finding_t){FDSIC_NOISE, 0};

    const lags_t tried = {first, TRIAL_TAPS, tx};
    const double of_far_echo = strongest_echo(recording, work, tried, &lag);
    const trial_t trial = {recording, tap_equations(recording, path_from(recording, tx).heard, blocks, &tried, 1),
                           first, BLOCK_PAIRS * fitted_count(blocks)};

    eliminate(trial.equations, FIRST_TAP);

    const double now = left_by(&trial, delay, delay + PATH_TAPS), best = left_by(&trial, first, end);

    if (of_far_echo * now > (1 - WORTH_NAMING) * best + CHANCE_SHARE * now)
        return lag < 0 && delay == 0
                   ? too_early(lag)
                   : (finding_t){FDSIC_FAR_ECHO, lag < delay ? delay + PATH_TAPS - lag : lag + 1 - delay};
    if (best > WORTH_NAMING * now)
        return (finding_t){FDSIC_NOISE, 0};
    if (first < 0 && best < WORTH_NAMING * left_by(&trial, 0, end))
        return too_early(0);
    return taps_to_hold(&trial, larger(first, 0), end);
}

INTERNAL finding_t find_echoes(recording_t *recording, workspace_t *work)
{
    finding_t found = {FDSIC_NOISE, 0};

    for (int tx = 0; tx < TX_CHANNELS && found.limit == FDSIC_NOISE; tx++)
        found = PATH_GROUPS > 1 ? find_unheld_echo(recording, work, tx) : find_missing_taps(recording, work, tx);
    return found;
}
