#include "fit/reservoir.h"

#include <string.h>

/* A block covers the centroids within so many variances of its own, and a tone those within a twentieth of a radian. */
static const double COVERED_VARIANCES = 3, TONE_REACH = 0.05;
/* A block with less than this share of tx's level is a pause, or the edge of one. */
static const double ACTIVE_SHARE = 0.25;
/* A tx that has not come back for so many recordings has moved for good. Its recordings may then add up again. */
enum { OLDEST = 48 };

typedef struct {
    int count, block[MOST_BLOCKS];
    complex_t centroid[MOST_BLOCKS];
} active_t;

static int covers(complex_t centroid, complex_t other)
{
    const double variance = maximum(1 - power_of(centroid), 0);

    return power_of(minus(centroid, other)) < TONE_REACH * TONE_REACH + COVERED_VARIANCES * variance;
}

/* Those of the blocks in which rx hears tx. */
static active_t active_blocks(const recording_t *recording, blocks_t blocks)
{
    by_block_t energies = {{0}};
    active_t active = {0};

    for (int block = blocks.first; block < blocks.end; block++) {
        const view_t u = view_at(main_u(recording), sent_place(recording, block) - main_lag(recording));

        energies.of[block] = inner_product(u, u).re;
    }
    for (int block = blocks.first; block < blocks.end; block++) {
        const int place = sent_place(recording, block) - main_lag(recording);

        if (energies.of[block] > ACTIVE_SHARE * active_level(&energies, blocks)) {
            const view_t u = view_at(main_u(recording), place), before = view_at(main_u(recording), place - 1);
            const double energy = square_root(energies.of[block] * inner_product(before, before).re);

            active.block[active.count] = block;
            active.centroid[active.count++] = scaled(inner_product(before, u), 1 / maximum(energy, 1));
        }
    }
    return active;
}

/* The block in which a sweep jumps back is wide, and covers all. So two blocks are alike only if each covers the other.
 */
INTERNAL int motion_of(const recording_t *recording)
{
    const active_t active = active_blocks(recording, recording->blocks);
    int has_left = 0;

    for (int first = 0; first < active.count; first++)
        for (int later = first + 1, is_away = 0; later < active.count; later++) {
            const complex_t a = active.centroid[first], b = active.centroid[later];

            if (is_away && covers(a, b) && covers(b, a))
                return SWEEPS_AND_REPEATS;
            is_away |= !covers(a, b) && !covers(b, a);
            has_left |= is_away;
        }
    return has_left ? SWEEPS : STAYS;
}

static int longest_lag(delays_t delays)
{
    return delays.earliest + WINDOWS - 1 + PATH_TAPS - 1;
}

static active_t usable_blocks(const recording_t *recording, delays_t delays)
{
    blocks_t blocks = blocks_for(recording, delays.earliest, longest_lag(delays));

    blocks.first = larger(blocks.first, recording->blocks.first);
    return active_blocks(recording, blocks);
}

static void copy_block(kept_block_t *kept, const recording_t *recording, int block, delays_t delays)
{
    const view_t rx = view_at(&recording->recorded, block * BLOCK_PAIRS);

    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        const view_t sent = view_at(&recording->sent[tx].tx, block * BLOCK_PAIRS - longest_lag(delays) - FRONT_HISTORY);

        memcpy(kept->tx_re[tx], sent.re, sizeof *kept->tx_re);
        memcpy(kept->tx_im[tx], sent.im, sizeof *kept->tx_im);
    }
    memcpy(kept->rx.re, rx.re, sizeof kept->rx.re);
    memcpy(kept->rx.im, rx.im, sizeof kept->rx.im);
}

static void drop(reservoir_t *reservoir, int index)
{
    kept_block_t *dropped = reservoir->blocks + index;

    memmove(dropped, dropped + 1, (size_t)(--reservoir->count - index) * sizeof *dropped);
}

/* Of the two that are most alike, the older. */
static int most_redundant(const reservoir_t *reservoir)
{
    double closest = -1;
    int found = 0;

    for (int older = 0; older < reservoir->count; older++)
        for (int newer = older + 1; newer < reservoir->count; newer++) {
            const double distance =
                power_of(minus(reservoir->blocks[older].centroid, reservoir->blocks[newer].centroid));

            if (closest < 0 || distance < closest) {
                closest = distance;
                found = older;
            }
        }
    return found;
}

/* Most blocks must cover it. One that alone is wide may just hold the jump of a sweep. */
static int is_shown(const active_t *active, complex_t centroid)
{
    int covering = 0, is_matched = 0;

    for (int index = 0; index < active->count; index++) {
        covering += covers(active->centroid[index], centroid);
        is_matched |= covers(active->centroid[index], centroid) && covers(centroid, active->centroid[index]);
    }
    return is_matched || 2 * covering > active->count;
}

INTERNAL int keep_blocks(reservoir_t *reservoir, const recording_t *recording, delays_t delays)
{
    const active_t shown = active_blocks(recording, recording->blocks);

    for (int index = reservoir->count - 1; index >= 0; index--)
        if (++reservoir->blocks[index].age > OLDEST || is_shown(&shown, reservoir->blocks[index].centroid))
            drop(reservoir, index);

    const int has_earlier = reservoir->count > 0;

    if (!has_earlier) {
        reservoir->delays = delays;
        /* A kept block holds too little of tx for a far group. */
        reservoir->delays.reach = delays.latest;
    }

    const active_t usable = usable_blocks(recording, reservoir->delays);

    for (int index = 0; index < usable.count; index++) {
        kept_block_t *kept = &reservoir->blocks[reservoir->count++];

        copy_block(kept, recording, usable.block[index], reservoir->delays);
        kept->centroid = usable.centroid[index];
        kept->age = 0;
    }
    while (reservoir->count > MOST_KEPT)
        drop(reservoir, most_redundant(reservoir));
    return has_earlier;
}

static void put_block(recording_t *joined, int block, const kept_block_t *kept)
{
    for (int tx = 0; tx < TX_CHANNELS; tx++) {
        memcpy(joined->sent[tx].tx.re + block * KEPT_TX, kept->tx_re[tx], sizeof *kept->tx_re);
        memcpy(joined->sent[tx].tx.im + block * KEPT_TX, kept->tx_im[tx], sizeof *kept->tx_im);
        joined->sent[tx].pairs = (block + 1) * KEPT_TX;
    }
    memcpy(joined->recorded.re + block * BLOCK_PAIRS, kept->rx.re, sizeof kept->rx.re);
    memcpy(joined->recorded.im + block * BLOCK_PAIRS, kept->rx.im, sizeof kept->rx.im);
}

INTERNAL int join_blocks(recording_t *joined, const reservoir_t *reservoir, const recording_t *latest)
{
    const active_t usable = usable_blocks(latest, reservoir->delays);
    int held_out[MOST_BLOCKS], held_count = 0, block = 0;
    kept_block_t held;

    for (int index = 0; index < usable.count; index++)
        if (is_held_out(usable.block[index]))
            held_out[held_count++] = usable.block[index];
    if (held_count == 0)
        return 0;
    for (int index = 0; index < reservoir->count; index++) {
        put_block(joined, block++, &reservoir->blocks[index]);
        if (is_held_out(block)) {
            copy_block(&held, latest, held_out[block / HELD_OUT_PERIOD % held_count], reservoir->delays);
            put_block(joined, block++, &held);
        }
    }
    set_turning(joined, 0, 0);
    joined->main_tx = latest->main_tx;
#if HAS_PHASE_TRACKER
    memset(&joined->of_phase, 0, sizeof joined->of_phase);
#endif
    joined->lone_path = reservoir->delays.path;
    joined->stride = KEPT_TX;
    joined->offset = longest_lag(reservoir->delays) + FRONT_HISTORY;
    use_blocks(joined, (blocks_t){0, block});
    return block >= FEWEST_BLOCKS;
}
