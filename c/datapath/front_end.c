#include "datapath/front_end.h"

#include <string.h>

#include "datapath/gain_tables.h"

/* Added to I + 2^16 Q, this makes I positive, so that it borrows nothing from Q. */
enum { I_OFFSET = 1 << (HALF_BITS - 1) };

static const int CARRIER_MAP[CARRIERS] = {CARRIER_LAGS};
static const resize_t AMPLIFIED = FIR_INPUT_RESIZE;

INTERNAL void front_end_load(front_end_t *front, const int32_t *words, int tx)
{
    front->largest_gain = 0;
    for (int index = 0; index < GAIN_TABLES; index++) {
        const table_shape_t *table = &TABLE_MAP[GAIN_MAP[index].table + tx];
        int32_t largest = 0;

        for (int address = 0; address <= LAST_ADDRESS; address++) {
            const uint32_t word = (uint32_t)words[table->first_word + (address >> GAIN_MAP[index].dropped_bits)];
            const int32_t i = signed_field(word, GAIN_BITS), q = signed_field(word >> HALF_BITS, GAIN_BITS);

            front->tables[address][index] = (uint32_t)i + ((uint32_t)q << HALF_BITS);
            largest = larger(largest, magnitude(i) + magnitude(q));
        }
        front->largest_gain += index < WHOLE_TABLES ? largest : 0;
    }
}

/* The tables' address before it is saturated. */
KERNEL uint32_t envelope_of(int32_t i, int32_t q)
{
    if (ADDRESS_SHIFT + ADDRESS_BITS >= WORD_BITS)
        return (uint32_t)((square(i) + square(q)) >> ADDRESS_SHIFT);

    /* Whatever would overflow 32 bits is beyond the tables anyway. */
    const uint32_t a = (uint32_t)clamped(i, -UINT16_MAX, UINT16_MAX), b = (uint32_t)clamped(q, -UINT16_MAX, UINT16_MAX);
    const uint32_t of_i = a * a, room = ~of_i, of_q = b * b < room ? b * b : room;

    return (of_i + of_q) >> ADDRESS_SHIFT % WORD_BITS;
}

/* v, and the tables' address. Returns a bound on the magnitudes of I and Q in v's line. */
static int32_t mix(front_end_t *restrict front, chunk_t *restrict chunk, int tx, int has_tables, int count)
{
    int32_t any = 0;

    memcpy(front->centred + CENTRE, chunk->tx[tx], (size_t)count * sizeof **chunk->tx);
    for (int n = 0; n < count; n++) {
        const int32_t i = first_of(front->centred[n]) + chunk->branch[0][n];
        const int32_t q = second_of(front->centred[n]) + chunk->branch[1][n];
        const uint32_t envelope = envelope_of(i, q);

        front->mixed[0][TABLE_LAG + n] = i;
        front->mixed[1][TABLE_LAG + n] = q;
        front->addresses[TABLE_LAG + n] = envelope > LAST_ADDRESS ? LAST_ADDRESS : envelope;
        chunk->saturated[n] |= (envelope > LAST_ADDRESS) & has_tables;
        any |= rough_magnitude(i) | rough_magnitude(q);
    }
    for (int n = 0; n < TABLE_LAG; n++)
        any |= rough_magnitude(front->mixed[0][n]) | rough_magnitude(front->mixed[1][n]);
    return any + 1;
}

KERNEL uint32_t entry_of(const front_end_t *front, int index, int n)
{
    return front->tables[front->addresses[TABLE_LAG - GAIN_MAP[index].envelope + n]][index];
}

/* Each carrier's gain. It does not vectorise, so each address is looked up once, and its row kept for the later lags.
 */
static void look_up(front_end_t *restrict front, int count)
{
    enum { SPREAD = TABLE_LAG - LEAST_ENVELOPE_LAG };
    const uint32_t *rows[SPREAD + 1];

    for (int lag = 0; lag < SPREAD; lag++)
        rows[lag] = front->tables[front->addresses[SPREAD - 1 - lag]];
    PARTLY_UNROLLED
    for (int n = 0; n < count; n++) {
        UNROLLED
        for (int lag = SPREAD; lag > 0; lag--)
            rows[lag] = rows[lag - 1];
        rows[0] = front->tables[front->addresses[SPREAD + n]];
        UNROLLED
        for (int carrier = 0; carrier < CARRIERS; carrier++) {
            uint32_t gain = 0;

            UNROLLED
            for (int index = 0; index < WHOLE_TABLES; index++)
                if (GAIN_MAP[index].carrier == CARRIER_MAP[carrier])
                    gain += rows[GAIN_MAP[index].envelope - LEAST_ENVELOPE_LAG][index];
            front->gains[carrier][n] = gain;
        }
    }
}

#if HALF_TAPS
/* `newest` points at the filter's latest input. Its taps are symmetric. */
KERNEL int32_t half_filtered(const int32_t *newest)
{
    int32_t sum = 0;

    UNROLLED
    for (int lag = 0; lag < HALF_TAPS / 2; lag++)
        sum += HALF_FILTER[lag] * (newest[-lag] + newest[lag + 1 - HALF_TAPS]);
    return scaled32(sum, HALF_FILTER_SHIFT, ROUNDS);
}

/* Only gains of 16 bits can overflow 32. */
KERNEL int32_t product_in_codes(int32_t a, int32_t b, int32_t c, int32_t d)
{
    if (GAIN_BITS < HALF_BITS)
        return scaled32(a * b + c * d, GAIN_BITS - 1, ROUNDS);
    return narrowed(scaled64((int64_t)a * b + (int64_t)c * d, GAIN_BITS - 1, ROUNDS));
}

/* The amplifier's distortion between two samples. */
static void distort_between(front_end_t *restrict front, chunk_t *restrict chunk, int has_tables, int count)
{
    for (int n = 0; n < count; n++) {
        const int32_t wide_i = half_filtered(&front->mixed[0][TABLE_LAG + n]), i = clamped_to_bits(wide_i, HALF_BITS);
        const int32_t wide_q = half_filtered(&front->mixed[1][TABLE_LAG + n]), q = clamped_to_bits(wide_q, HALF_BITS);
        const uint32_t envelope = ((uint32_t)(i * i) + (uint32_t)(q * q)) >> smaller(ADDRESS_SHIFT, WORD_BITS - 1) >>
                                  (ADDRESS_SHIFT >= WORD_BITS);

        front->between[0][n] = i;
        front->between[1][n] = q;
        front->half_gains[n] = envelope > LAST_ADDRESS ? LAST_ADDRESS : envelope;
        chunk->saturated[n] |= ((envelope > LAST_ADDRESS) | (i ^ wide_i) | (q ^ wide_q)) & -has_tables;
    }
    PARTLY_UNROLLED
    for (int n = 0; n < count; n++)
        front->half_gains[n] = front->tables[front->half_gains[n]][HALF_TABLE];
    for (int n = 0; n < count; n++) {
        const uint32_t gain = has_tables ? front->half_gains[n] : 0;
        const int32_t real = first_of(gain), imaginary = second_of(gain + I_OFFSET);
        const int32_t i = product_in_codes(front->between[0][n], real, -front->between[1][n], imaginary);
        const int32_t q = product_in_codes(front->between[0][n], imaginary, front->between[1][n], real);

        front->distortion[0][TABLE_LAG + n] = clamped_to_bits(i, HALF_BITS);
        front->distortion[1][TABLE_LAG + n] = clamped_to_bits(q, HALF_BITS);
        chunk->saturated[n] |= (i ^ front->distortion[0][TABLE_LAG + n]) | (q ^ front->distortion[1][TABLE_LAG + n]);
    }
}

#define MOVED_BACK(front, part, n) half_filtered(&(front)->distortion[part][TABLE_LAG + (n)])
#else
#define MOVED_BACK(front, part, n) 0
#endif

/* u in 32 bits, which holds it unless v or the gains are extreme. */
static void amplify_in_32_bits(front_end_t *restrict front, chunk_t *restrict chunk, int count)
{
    look_up(front, count);
    for (int n = 0; n < count; n++) {
        int32_t i = MOVED_BACK(front, 0, n) * UNITY, q = MOVED_BACK(front, 1, n) * UNITY;

        UNROLLED
        for (int carrier = 0; carrier < CARRIERS; carrier++) {
            const uint32_t gain = front->gains[carrier][n];
            const int32_t real = first_of(gain) + (carrier == 0 ? UNITY : 0), imaginary = second_of(gain + I_OFFSET);
            const int place = TABLE_LAG - CARRIER_MAP[carrier] + n;

            i += front->mixed[0][place] * real - front->mixed[1][place] * imaginary;
            q += front->mixed[0][place] * imaginary + front->mixed[1][place] * real;
        }
        chunk->sums[0][n] = scaled32(i, AMPLIFIED.shift, ROUNDS);
        chunk->sums[1][n] = scaled32(q, AMPLIFIED.shift, ROUNDS);
    }
}

static void amplify_in_64_bits(const front_end_t *restrict front, chunk_t *restrict chunk, int has_tables, int count)
{
    for (int n = 0; n < count; n++) {
        int64_t i = ((int64_t)front->mixed[0][TABLE_LAG - CARRIER_MAP[0] + n] + MOVED_BACK(front, 0, n)) * UNITY;
        int64_t q = ((int64_t)front->mixed[1][TABLE_LAG - CARRIER_MAP[0] + n] + MOVED_BACK(front, 1, n)) * UNITY;

        UNROLLED
        for (int index = 0; index < WHOLE_TABLES; index++) {
            const uint32_t gain = has_tables ? entry_of(front, index, n) : 0;
            const int64_t real = first_of(gain), imaginary = second_of(gain + I_OFFSET);
            const int place = TABLE_LAG - GAIN_MAP[index].carrier + n;

            i += front->mixed[0][place] * real - front->mixed[1][place] * imaginary;
            q += front->mixed[0][place] * imaginary + front->mixed[1][place] * real;
        }
        chunk->sums[0][n] = narrowed(scaled64(i, AMPLIFIED.shift, ROUNDS));
        chunk->sums[1][n] = narrowed(scaled64(q, AMPLIFIED.shift, ROUNDS));
    }
}

INTERNAL void front_end_run(front_end_t *restrict front, layer_t *restrict fir, chunk_t *restrict chunk, int tx,
                            int has_tables, int count)
{
    const int64_t largest_v = mix(front, chunk, tx, has_tables, count);
    const int64_t for_rounding = (int64_t)1 << clamped(AMPLIFIED.shift, 0, LONGEST_NARROW_SHIFT);
    const int64_t largest_moved = HALF_TAPS ? (int64_t)UNITY << HALF_BITS : 0;
    const int64_t largest_u = largest_v * (front->largest_gain + UNITY) + largest_moved + for_rounding;

#if HALF_TAPS
    distort_between(front, chunk, has_tables, count);
#endif
    if (has_tables && front->largest_gain <= INT16_MAX && largest_u <= INT32_MAX)
        amplify_in_32_bits(front, chunk, count);
    else
        amplify_in_64_bits(front, chunk, has_tables, count);
    layer_take_sums(fir, &LAYER_MAP[FIR], first_line_of(tx), chunk, AMPLIFIED, count);

    memmove(front->centred, front->centred + count, CENTRE * sizeof *front->centred);
    memmove(front->addresses, front->addresses + count, TABLE_LAG * sizeof *front->addresses);
    for (int part = 0; part < 2; part++) {
        memmove(front->mixed[part], front->mixed[part] + count, TABLE_LAG * sizeof **front->mixed);
#if HALF_TAPS
        memmove(front->distortion[part], front->distortion[part] + count, TABLE_LAG * sizeof **front->distortion);
#endif
    }
}
