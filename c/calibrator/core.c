/* The calibrator's side of the bus: reading the meter, and turning a setting into a checked load. */
#include "bus/access.h"
#include "bus/loader.h"
#include "calibrator/state.h"

enum { FIR_COLUMNS = FIR_TAPS + HAS_LOOP };

/* A load that is being listed. */
typedef struct {
    uint32_t (*writes)[2];
    int count;
    uint32_t signature;
} listing_t;

void fdsic_calibrator_begin(void *state, const struct fdsic_bus *bus, size_t pairs)
{
    calibrator_t *calibrator = (calibrator_t *)state;

    calibrator->metered_pairs = pairs < MOST_RECORDED ? (int)pairs : MOST_RECORDED;
    bus_set(bus, METER, (uint32_t)calibrator->metered_pairs);
#if HAS_OSCILLATOR
    calibrator->reading.phase = bus_get(bus, OFFSET_PHASE) * two_to_the(-WORD_BITS);
#endif
}

void fdsic_calibrator_end(void *state, const struct fdsic_bus *bus)
{
    calibrator_t *calibrator = (calibrator_t *)state;
    reading_t *reading = &calibrator->reading;
    const uint32_t mode = bus_get(bus, MODE);
    const int pairs = larger(calibrator->metered_pairs, 1);

    reading->is_bypassed = mode == BYPASS;
#if HAS_LOOP
    reading->is_frozen = bus_get(bus, ADAPT_FREEZE) != 0;
#endif
    for (int rx = 0; rx < RX_CHANNELS; rx++) {
        const complex_t dc = {(int32_t)bus_get(bus, DC_I + rx), (int32_t)bus_get(bus, DC_Q + rx)};

        reading->of[rx].dc = scaled(dc, reading->is_bypassed ? 0 : two_to_the(-GUARD_BITS));
        reading->of[rx].rx_power = metered_energy(bus, RX_ENERGY_LO + rx, RX_ENERGY_HI + rx) / pairs;
        reading->of[rx].output_power = metered_energy(bus, RESIDUAL_ENERGY_LO + rx, RESIDUAL_ENERGY_HI + rx) / pairs;
    }
    /* A reset, or somebody else's load or mode. */
    if (mode < FULL || bus_get(bus, COMMIT) != calibrator->running_bank)
        calibrator->knows_running = 0;
}

static void list_write(listing_t *listing, uint32_t address, uint32_t value)
{
    listing->writes[listing->count][0] = address;
    listing->writes[listing->count++][1] = value;
    listing->signature = signed_with(listing->signature, address, value);
}

static void list_register(listing_t *listing, int name, int32_t value)
{
    list_write(listing, REGISTER_MAP[name].address, (uint32_t)value);
}

static void list_word(listing_t *listing, int table, int row, int column, int32_t word)
{
    const table_shape_t *shape = &TABLE_MAP[table];

    list_write(listing, shape->address + (uint32_t)row * shape->row_bytes + (uint32_t)column * WORD_BYTES,
               (uint32_t)word);
}

/* For a + jb, the rows hold a, b - a and b + a. */
static void list_coefficient(listing_t *listing, int table, int column, complex_t word)
{
    list_word(listing, table, 0, column, (int32_t)word.re);
    list_word(listing, table, 1, column, (int32_t)(word.im - word.re));
    list_word(listing, table, 2, column, (int32_t)(word.im + word.re));
}

static void list_distortion(listing_t *listing, const distortion_t *distortion, int tx)
{
    list_register(listing, IMAGE_SHIFT + tx, distortion->image_shift);
    for (int tap = 0; tap < IMAGE_TAPS; tap++)
        list_coefficient(listing, IMAGE_TABLE + tx, tap, image_word(distortion, tap));
    for (int index = 0; index < GAIN_TABLES; index++)
        for (int entry = 0; entry < (int)TABLE_MAP[GAIN_MAP[index].table].columns; entry++) {
            const complex_t gain = scaled(distortion->gains[index][entry], UNITY);

            list_word(listing, GAIN_MAP[index].table + tx, 0, entry,
                      (int32_t)paired((int32_t)gain.re, (int32_t)gain.im));
        }
}

/* All that the receivers share. */
static void list_shared(listing_t *listing, const setting_t *setting)
{
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        list_distortion(listing, &setting->impairments.of_tx[tx], tx);
    list_register(listing, DELAY, setting->delay);
#if HAS_OSCILLATOR
    list_register(listing, OFFSET, setting->synthesizers.offset);
#endif
#if HAS_PHASE_TRACKER
    list_register(listing, PHASE_NOISE, setting->synthesizers.phase_noise);
#endif
}

/* All of one receiver but its taps and its loop. */
static void list_channel(listing_t *listing, const setting_t *setting, int rx)
{
    const channel_t *channel = &setting->channels[rx];
    const complex_t fitted = channel->unknowns[DC_UNKNOWN], image = setting->impairments.rx_images[rx];
    const complex_t recorded = plus(fitted, times(image, conjugate(fitted)));
    const complex_t dc = codes_of(scaled(recorded, two_to_the(GUARD_BITS)), REGISTER_MAP[DC_I].bits);

#if HAS_GROUPS
    for (int group = 0; group < GROUPS; group++)
        list_register(listing, delay_register(rx, group), channel->lags[group] - setting->delay);
#endif
#if HAS_RX_IMAGE
    list_register(listing, RX_IMAGE_I + rx, (int32_t)(image.re * (1 << RX_IMAGE_SHIFT)));
    list_register(listing, RX_IMAGE_Q + rx, (int32_t)(image.im * (1 << RX_IMAGE_SHIFT)));
#endif
    list_register(listing, DC_I + rx, (int32_t)dc.re);
    list_register(listing, DC_Q + rx, (int32_t)dc.im);
    list_register(listing, FIR_SHIFT + rx, channel->shift);
}

/* A receiver whose loop restarts, and that keeps its taps, gets those that it has adapted. */
static void list_taps(listing_t *listing, const calibrator_t *calibrator, const struct fdsic_bus *bus, int rx,
                      int action)
{
    const channel_t *channel = &calibrator->planned.channels[rx];
    complex_t taps[FIR_COLUMNS] = {{0, 0}};

    for (int tap = 0; tap < FIR_TAPS; tap++)
        taps[tap] = scaled(channel->unknowns[FIRST_TAP + tap], tap_scale(channel->shift));
#if HAS_LOOP
    if (action != FDSIC_REFRESHED && calibrator->receivers[rx].keeps_taps) {
        bus_set(bus, ADAPT_HOLD, 1);
        for (uint32_t tap = 0; tap < ADAPTED; tap++)
            taps[tap] = adapted_tap(bus, rx, tap);
        bus_set(bus, ADAPT_HOLD, 0);
    }
#else
    (void)bus;
    (void)action;
#endif
    for (int column = 0; column < FIR_COLUMNS; column++)
        list_coefficient(listing, FIR_TABLE + rx, column, taps[column]);
}

static int takes_complex(const calibrator_t *calibrator)
{
    return HAS_COMPLEX_LOOP && !calibrator->lacks_complex_loop;
}

#if HAS_LOOP
static void list_loop(listing_t *listing, calibrator_t *calibrator, int rx)
{
    const loop_settings_t *settings = &calibrator->planned.loops[rx];
    complex_t *cells = calibrator->receivers[rx].recording.cells[0];

    list_register(listing, ADAPT_CALM + rx, settings->floor_bits);
    for (int is_fallback = 0; is_fallback < 2; is_fallback++) {
        int32_t words[FIR_COLUMNS * FIR_COLUMNS];

        make_preconditioner(words, cells, settings, is_fallback, takes_complex(calibrator));
        for (int index = 0; index < FIR_COLUMNS * FIR_COLUMNS; index++)
            list_word(listing, PRECONDITIONER_TABLE + rx, 2 * (index / FIR_COLUMNS) + is_fallback, index % FIR_COLUMNS,
                      words[index]);
    }
}
#endif

/* Returns LOAD_STATUS. The adapted taps are read last, so that they are as fresh as they can be. */
static uint32_t send_planned(calibrator_t *calibrator, const struct fdsic_bus *bus, int action)
{
    const calibrator_t *whole = calibrator;
    const uint32_t shape = REGISTER_MAP[SHAPE].reset;
    listing_t listing = {calibrator->writes, 0, 0};

    list_write(&listing, FDSIC_LOAD_BEGIN_ADDRESS, takes_complex(calibrator) ? ~shape : shape);
    listing.signature = SIGNATURE_SEED;
    list_shared(&listing, &calibrator->planned);
    for (int rx = 0; rx < RX_CHANNELS; rx++) {
        list_channel(&listing, &calibrator->planned, rx);
#if HAS_LOOP
        list_loop(&listing, calibrator, rx);
#endif
    }
    for (int rx = 0; rx < RX_CHANNELS; rx++)
        list_taps(&listing, calibrator, bus, rx, action);
    list_write(&listing, FDSIC_LOAD_CHECK_ADDRESS, signed_with(listing.signature, FDSIC_LOAD_CHECK_ADDRESS, 0));
    list_write(&listing, action == FDSIC_REFRESHED ? FDSIC_REFRESH_ADDRESS : FDSIC_COMMIT_ADDRESS, 1);
    return fdsic_send_load(bus, whole->writes, LOAD_WRITES);
}

/* Earlier cores have the same SHAPE, and show what they lack only by refusing it. The load is then sent without. */
static int load_planned(calibrator_t *calibrator, const struct fdsic_bus *bus, int action)
{
    const uint32_t errors = bus_get(bus, ERRORS);

    for (;;) {
        action = action == FDSIC_REFRESHED && calibrator->lacks_refresh ? FDSIC_RESTARTED : action;

        const uint32_t status = send_planned(calibrator, bus, action);

        if (status == FDSIC_STATUS_LIVE)
            return action;
        if (status == FDSIC_STATUS_FOREIGN && takes_complex(calibrator))
            calibrator->lacks_complex_loop = 1;
        else if (status == FDSIC_STATUS_CHECKED && action == FDSIC_REFRESHED)
            calibrator->lacks_refresh = 1;
        else
            return FDSIC_REFUSED;
        if (errors == 0)
            bus_set(bus, ERRORS, 0);
    }
}

const struct fdsic_outcome *fdsic_calibrator_apply(void *state, const struct fdsic_bus *bus)
{
    calibrator_t *calibrator = (calibrator_t *)state;
    int action = calibrator->action;

    if (action == FDSIC_BYPASSED) {
        bus_set(bus, MODE, BYPASS);
    } else if (action != FDSIC_KEPT) {
        action = load_planned(calibrator, bus, action);
        calibrator->knows_running = action != FDSIC_REFUSED;
        calibrator->running = calibrator->planned;
        calibrator->running_bank = bus_get(bus, COMMIT);
        if (action == FDSIC_LOADED)
            bus_set(bus, MODE, FULL);
    }
    FOR_EACH_RECEIVER(calibrator)
        receiver->outcome.action = action;
    return worst_outcome(calibrator);
}
