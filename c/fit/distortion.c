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
    return square_root((address + 1.0 / 2) / (LAST_ADDRESS + 1));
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
            const double envelope = square_root((entry + 1.0 / 2) / entries_of(table));
            const double place = segments * minimum(envelope / span, STRAIGHT_UNTIL);
            const int segment = smaller((int)place, segments - 1);
            const double along = minimum(place - segment, 1), beyond = place - segment - along;
            float *shares = splines->entries[table][entry].shares;

            splines->entries[table][entry].first = first_point(table) + segment;
            shares[0] = (float)((1 - along) * (1 - along) / 2);
            shares[2] = (float)(along * along / 2 + beyond);
            shares[1] = 1 - shares[0] - shares[2];
        }
}

static void make_distortion(distortion_t *distortion, const splines_t *splines, const complex_t *coefficients)
{
    memcpy(distortion->image, coefficients, sizeof distortion->image);
    for (int table = 0; table < GAIN_TABLES; table++)
        for (int entry = 0; entry < entries_of(table); entry++) {
            const complex_t *points = coefficients + splines->entries[table][entry].first;
            complex_t gain = {0, 0};

            for (int point = 0; point < POINTS_IN_REACH; point++)
                gain = plus(gain, scaled(points[point], splines->entries[table][entry].shares[point]));
            distortion->gains[table][entry] = gain;
        }
}

INTERNAL void make_impairments(impairments_t *impairments, const splines_t splines[TX_CHANNELS],
                               const complex_t *coefficients)
{
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        make_distortion(&impairments->of_tx[tx], &splines[tx], coefficients + tx * OF_FRONT_END);
    for (int rx = 0; rx < RX_CHANNELS; rx++)
        impairments->rx_images[rx] = HAS_RX_IMAGE ? coefficients[COEFFICIENTS - RX_CHANNELS + rx] : (complex_t){0, 0};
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

static void round_distortion(distortion_t *distortion)
{
    double largest = 0;

    for (int tap = 0; tap < IMAGE_TAPS; tap++)
        largest = maximum(largest, extent_of(distortion->image[tap]));
    distortion->image_shift = SHIFT_CHOICES - 1;
    while (distortion->image_shift > 0 && largest * image_scale(distortion->image_shift) >= two_to_the(IMAGE_BITS - 1))
        distortion->image_shift--;
    for (int tap = 0; tap < IMAGE_TAPS; tap++)
        distortion->image[tap] =
            times(image_word(distortion, tap), (complex_t){0, 1 / image_scale(distortion->image_shift)});
    for (int table = 0; table < GAIN_TABLES; table++)
        for (int entry = 0; entry < entries_of(table); entry++) {
            complex_t *gain = &distortion->gains[table][entry];

            *gain = scaled(codes_of(scaled(*gain, UNITY), GAIN_BITS), 1.0 / UNITY);
        }
}

INTERNAL void round_impairments(impairments_t *impairments)
{
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        round_distortion(&impairments->of_tx[tx]);
    for (complex_t *image = impairments->rx_images; image < impairments->rx_images + RX_CHANNELS; image++)
        *image = scaled(codes_of(scaled(*image, 1 << RX_IMAGE_SHIFT), RX_IMAGE_BITS), 1.0 / (1 << RX_IMAGE_SHIFT));
}

/* What a table is addressed by and multiplies at sample n. That of the half sample is moved back afterwards. */
KERNEL int entry_for(const transmitted_t *sent, int table, int n)
{
#if HALF_TAPS
    if (table == HALF_TABLE)
        return sent->addresses_between[n] >> GAIN_MAP[table].dropped_bits;
#endif
    return sent->addresses[n - GAIN_MAP[table].envelope] >> GAIN_MAP[table].dropped_bits;
}

KERNEL complex_t carrier_for(const transmitted_t *sent, int table, int n)
{
#if HALF_TAPS
    if (table == HALF_TABLE)
        return sample_at(&sent->between, n);
#endif
    return sample_at(&sent->mixed, n - GAIN_MAP[table].carrier);
}

KERNEL uint16_t address_of(complex_t signal)
{
    return (uint16_t)minimum(power_of(signal) * two_to_the(-ADDRESS_SHIFT), LAST_ADDRESS);
}

#if HALF_TAPS
/* `input` has HALF_HISTORY samples ahead of the first output's. */
KERNEL void move_by_half(float *restrict output, const float *restrict input, int count)
{
    for (int n = 0; n < count; n++) {
        float sum = 0;

        UNROLLED
        for (int lag = 0; lag < HALF_TAPS / 2; lag++)
            sum +=
                (float)HALF_FILTER[lag] / (1 << HALF_FILTER_SHIFT) * (input[n + lag] + input[n + HALF_HISTORY - lag]);
        output[n] = sum;
    }
}

/* It leaves in u what that gains from between the samples. */
static void distort_between(transmitted_t *sent, const distortion_t *distortion)
{
    /* A length that is known lets the loops vectorise. What lies beyond the pairs is never read. */
    enum { MOVED = SIGNAL_LENGTH - HALF_HISTORY };

    move_by_half(sent->between.re + HALF_HISTORY, sent->mixed.re, MOVED);
    move_by_half(sent->between.im + HALF_HISTORY, sent->mixed.im, MOVED);
    for (int n = MIXER_HISTORY + HALF_HISTORY; n < sent->pairs; n++) {
        const complex_t between = sample_at(&sent->between, n);

        sent->addresses_between[n] = address_of(between);
        set_sample(&sent->of_half, n, times(between, distortion->gains[HALF_TABLE][entry_for(sent, HALF_TABLE, n)]));
    }
    move_by_half(sent->u.re + HALF_HISTORY, sent->of_half.re, MOVED);
    move_by_half(sent->u.im + HALF_HISTORY, sent->of_half.im, MOVED);
    memset(sent->u.re, 0, FRONT_HISTORY * sizeof *sent->u.re);
    memset(sent->u.im, 0, FRONT_HISTORY * sizeof *sent->u.im);
}
#endif

/* The oscillator's phasor at sample n. */
static complex_t turn_at(const transmitted_t *sent, int n)
{
    const double turns = sent->phase + sent->offset * n;

    return phasor(turns - (double)(int64_t)turns);
}

INTERNAL void distort(transmitted_t *sent, const distortion_t *distortion)
{
    /* Truncating is rounding what is half a code less. */
    const complex_t bias = {(ROUNDS - 1) / 2.0, (ROUNDS - 1) / 2.0}, step = phasor(sent->offset);
    complex_t turn = scaled(turn_at(sent, FRONT_HISTORY), u_scale());

    for (int n = MIXER_HISTORY; n < sent->pairs; n++) {
        complex_t mixed = sample_at(&sent->tx, n - CENTRE);

        for (int tap = 0; tap < IMAGE_TAPS; tap++)
            mixed = plus(mixed, times(distortion->image[tap], conjugate(sample_at(&sent->tx, n - tap))));
        set_sample(&sent->mixed, n, mixed);
        sent->addresses[n] = address_of(mixed);
    }
#if HALF_TAPS
    distort_between(sent, distortion);
#endif
    for (int n = FRONT_HISTORY; n < sent->pairs; n++) {
        complex_t u = HALF_TAPS ? plus(carrier_for(sent, 0, n), sample_at(&sent->u, n)) : carrier_for(sent, 0, n);

        UNROLLED
        for (int table = 0; table < WHOLE_TABLES; table++)
            u = plus(u, times(carrier_for(sent, table, n), distortion->gains[table][entry_for(sent, table, n)]));
        u = HAS_OSCILLATOR ? times(u, turn) : scaled(u, u_scale());
        turn = times(turn, step);
        set_sample(&sent->u, n, codes_of(plus(u, bias), FIR_INPUT_BITS));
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

            error += power_of(carrier_for(sent, table, n)) * power_of(minus(gain[1], gain[0]));
        }
    }
    return of_a_step * error / energy;
}

/* Of one table's points at sample n, into their rows of `re` and `im`. */
KERNEL void put_shares(float *re, float *im, int row_length, const transmitted_t *sent, const splines_t *splines,
                       int table, int n)
{
    const int entry = entry_for(sent, table, n), first = splines->entries[table][entry].first - first_point(table);
    const complex_t carrier = scaled(carrier_for(sent, table, n), u_scale());

    for (int point = 0; point < POINTS_IN_REACH; point++) {
        re[(first + point) * row_length] = splines->entries[table][entry].shares[point] * (float)carrier.re;
        im[(first + point) * row_length] = splines->entries[table][entry].shares[point] * (float)carrier.im;
    }
}

#if HALF_TAPS
static void differentiate_between(derivatives_t *derivatives, const transmitted_t *sent, const splines_t *splines,
                                  int earliest, int first)
{
    enum { LENGTH = HALF_HISTORY + DERIVED };
    float re[MAIN_POINTS * LENGTH] = {0}, im[MAIN_POINTS * LENGTH] = {0};

    for (int place = first; place < LENGTH; place++)
        put_shares(re + place, im + place, LENGTH, sent, splines, HALF_TABLE, earliest - HALF_HISTORY + place);
    for (int point = 0; point < MAIN_POINTS; point++) {
        move_by_half(derivatives->re[HALF_POINTS + point], re + point * LENGTH, DERIVED);
        move_by_half(derivatives->im[HALF_POINTS + point], im + point * LENGTH, DERIVED);
    }
}
#endif

static void turn_derivatives(derivatives_t *restrict derivatives, const transmitted_t *sent, int earliest)
{
    const complex_t step = phasor(sent->offset);
    complex_t turn = turn_at(sent, earliest);
    float re[DERIVED], im[DERIVED];

    for (int place = 0; place < DERIVED; place++, turn = times(turn, step)) {
        re[place] = (float)turn.re;
        im[place] = (float)turn.im;
    }
    for (int index = 0; index < OF_FRONT_END; index++)
        for (int place = 0; place < DERIVED; place++) {
            const float of_re = derivatives->re[index][place], of_im = derivatives->im[index][place];

            derivatives->re[index][place] = of_re * re[place] - of_im * im[place];
            derivatives->im[index][place] = of_re * im[place] + of_im * re[place];
        }
}

/* The image also passes the tables and moves the envelope. Both are small, and leaving them out only slows the fit. */
INTERNAL void differentiate(derivatives_t *derivatives, const transmitted_t *sent, const splines_t *splines, int start,
                            int history)
{
    const float scale = (float)u_scale();
    const int earliest = start - (LONGEST_GROUP - 1), first = LONGEST_GROUP - 1 - history;
    /* The rows of all coefficients lie in one array. */
    float *re = (float *)&derivatives->re, *im = (float *)&derivatives->im;

    memset(derivatives, 0, sizeof *derivatives);
    for (int place = first; place < DERIVED; place++) {
        const int n = earliest + place;

        for (int tap = 0; tap < IMAGE_TAPS; tap++) {
            derivatives->re[tap][place] = scale * sent->tx.re[n - GAIN_MAP[0].carrier - tap];
            derivatives->im[tap][place] = -scale * sent->tx.im[n - GAIN_MAP[0].carrier - tap];
        }
        UNROLLED
        for (int table = 0; table < WHOLE_TABLES; table++) {
            const int row = first_point(table) * DERIVED + place;

            put_shares(re + row, im + row, DERIVED, sent, splines, table, n);
        }
    }
#if HALF_TAPS
    differentiate_between(derivatives, sent, splines, earliest, first);
#endif
    if (sent->offset != 0)
        turn_derivatives(derivatives, sent, earliest);
}

INTERNAL void add_point_energies(double *energies, const transmitted_t *sent, const splines_t *splines)
{
    for (int table = 0; table < GAIN_TABLES; table++)
        for (int n = FRONT_HISTORY; n < sent->pairs; n++) {
            const int entry = entry_for(sent, table, n), first = splines->entries[table][entry].first;
            const double energy = power_of(carrier_for(sent, table, n));

            for (int point = 0; point < POINTS_IN_REACH; point++)
                energies[first + point] += energy * splines->entries[table][entry].shares[point];
        }
}
