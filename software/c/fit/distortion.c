#include "fit/distortion.h"

#include <string.h>

/* Beyond its span a spline goes straight on, up to so many spans. Then it keeps its value. */
static const double STRAIGHT_UNTIL = 1.3;

/* From tx codes to those of the FIR's input. */
static double u_scale(void)
{
    return UNITY * two_to_the(-FIR_INPUT_SHIFT);
}

INTERNAL double envelope_at(double address)
{
    return root((address + 1.0 / 2) / (LAST_ADDRESS + 1));
}

static int entries_of(int table)
{
    return (LAST_ADDRESS + 1) >> GAIN_MAP[table].dropped_bits;
}

INTERNAL void lay_splines(splines_t *splines, double span)
{
    for (int table = 0; table < GAIN_TABLES; table++)
        for (int entry = 0; entry < entries_of(table); entry++) {
            const int segments = first_point(table + 1) - first_point(table) - (POINTS_IN_REACH - 1);
            const double envelope = root((entry + 1.0 / 2) / entries_of(table));
            const double place = segments * least(envelope / span, STRAIGHT_UNTIL);
            const int segment = smaller((int)place, segments - 1);
            const double along = least(place - segment, 1), beyond = place - segment - along;
            float *shares = splines->entries[table][entry].shares;

            splines->entries[table][entry].first = first_point(table) + segment;
            shares[0] = (float)((1 - along) * (1 - along) / 2);
            shares[2] = (float)(along * along / 2 + beyond);
            shares[1] = 1 - shares[0] - shares[2];
        }
}

INTERNAL void make_distortion(distortion_t *distortion, const splines_t *splines, const complex_t *coefficients)
{
    memcpy(distortion->image, coefficients, sizeof distortion->image);
    for (int table = 0; table < GAIN_TABLES; table++)
        for (int entry = 0; entry < entries_of(table); entry++) {
            const complex_t *points = coefficients + splines->entries[table][entry].first;
            complex_t gain = {0, 0};

            for (int point = 0; point < POINTS_IN_REACH; point++)
                gain = plus(gain, by(points[point], splines->entries[table][entry].shares[point]));
            distortion->gains[table][entry] = gain;
        }
}

static double image_scale(int shift)
{
    return two_to_the(IMAGE_INPUT_SHIFT + IMAGE_LEAST_SHIFT + shift);
}

/* The core's filter takes Q + jI, which is j conj(x). */
INTERNAL complex_t image_word(const distortion_t *distortion, int tap)
{
    const complex_t turned = times(distortion->image[tap], (complex_t){0, -image_scale(distortion->image_shift)});

    return codes_of(turned, IMAGE_BITS);
}

INTERNAL void round_distortion(distortion_t *distortion)
{
    double largest = 0;

    for (int tap = 0; tap < IMAGE_TAPS; tap++)
        largest = most(largest, extent_of(distortion->image[tap]));
    distortion->image_shift = SHIFT_CHOICES - 1;
    while (distortion->image_shift > 0 && largest * image_scale(distortion->image_shift) >= two_to_the(IMAGE_BITS - 1))
        distortion->image_shift--;
    for (int tap = 0; tap < IMAGE_TAPS; tap++)
        distortion->image[tap] =
            times(image_word(distortion, tap), (complex_t){0, 1 / image_scale(distortion->image_shift)});
    for (int table = 0; table < GAIN_TABLES; table++)
        for (int entry = 0; entry < entries_of(table); entry++) {
            complex_t *gain = &distortion->gains[table][entry];

            *gain = by(codes_of(by(*gain, UNITY), GAIN_BITS), 1.0 / UNITY);
        }
}

KERNEL int entry_for(const transmitted_t *sent, int table, int n)
{
    return sent->addresses[n - GAIN_MAP[table].envelope] >> GAIN_MAP[table].dropped_bits;
}

INTERNAL void distort(transmitted_t *sent, const distortion_t *distortion)
{
    /* Truncating is rounding what is half a code less. */
    const complex_t bias = {(ROUNDS - 1) / 2.0, (ROUNDS - 1) / 2.0};

    for (int n = FRONT_HISTORY - TABLE_LAG; n < sent->pairs; n++) {
        complex_t mixed = sample_at(&sent->tx, n - CENTRE);

        for (int tap = 0; tap < IMAGE_TAPS; tap++)
            mixed = plus(mixed, times(distortion->image[tap], conjugate(sample_at(&sent->tx, n - tap))));
        set_sample(&sent->mixed, n, mixed);
        sent->addresses[n] = (uint16_t)least(power_of(mixed) * two_to_the(-ADDRESS_SHIFT), LAST_ADDRESS);
    }
    for (int n = FRONT_HISTORY; n < sent->pairs; n++) {
        complex_t u = sample_at(&sent->mixed, n - GAIN_MAP[0].carrier);

        UNROLLED
        for (int table = 0; table < GAIN_TABLES; table++) {
            const complex_t gain = distortion->gains[table][entry_for(sent, table, n)];

            u = plus(u, times(sample_at(&sent->mixed, n - GAIN_MAP[table].carrier), gain));
        }
        set_sample(&sent->u, n, codes_of(plus(by(u, u_scale()), bias), FIR_INPUT_BITS));
    }
}

INTERNAL double share_of_steps(const transmitted_t *sent, const distortion_t *distortion)
{
    /* An error that is spread evenly over a step has this share of the step's square. */
    static const double of_a_step = 1.0 / 12;
    double energy = 1, error = 0;

    for (int n = FRONT_HISTORY; n < sent->pairs; n++) {
        energy += power_of(sample_at(&sent->mixed, n));
        for (int table = 0; table < GAIN_TABLES; table++) {
            const complex_t *gain =
                distortion->gains[table] + smaller(entry_for(sent, table, n), entries_of(table) - 2);

            error += power_of(sample_at(&sent->mixed, n - GAIN_MAP[table].carrier)) * power_of(minus(gain[1], gain[0]));
        }
    }
    return of_a_step * error / energy;
}

/* The image also passes the tables and moves the envelope. Both are small, and leaving them out only slows the fit. */
INTERNAL void differentiate(derivatives_t *derivatives, const transmitted_t *sent, const splines_t *splines, int start)
{
    const float scale = (float)u_scale();

    memset(derivatives, 0, sizeof *derivatives);
    for (int place = 0; place < FIR_TAPS - 1 + BLOCK_PAIRS; place++) {
        const int n = start - (FIR_TAPS - 1) + place;

        for (int tap = 0; tap < IMAGE_TAPS; tap++) {
            derivatives->re[tap][place] = scale * sent->tx.re[n - GAIN_MAP[0].carrier - tap];
            derivatives->im[tap][place] = -scale * sent->tx.im[n - GAIN_MAP[0].carrier - tap];
        }
        for (int table = 0; table < GAIN_TABLES; table++) {
            const int entry = entry_for(sent, table, n), first = splines->entries[table][entry].first;

            for (int point = 0; point < POINTS_IN_REACH; point++) {
                const float share = scale * splines->entries[table][entry].shares[point];

                derivatives->re[first + point][place] = share * sent->mixed.re[n - GAIN_MAP[table].carrier];
                derivatives->im[first + point][place] = share * sent->mixed.im[n - GAIN_MAP[table].carrier];
            }
        }
    }
}

INTERNAL void add_point_energies(double *energies, const transmitted_t *sent, const splines_t *splines)
{
    for (int table = 0; table < GAIN_TABLES; table++)
        for (int n = FRONT_HISTORY; n < sent->pairs; n++) {
            const int entry = entry_for(sent, table, n), first = splines->entries[table][entry].first;
            const double energy = power_of(sample_at(&sent->mixed, n - GAIN_MAP[table].carrier));

            for (int point = 0; point < POINTS_IN_REACH; point++)
                energies[first + point] += energy * splines->entries[table][entry].shares[point];
        }
}
