/* The calibrator's inner functions and its state, for ctypes. */
#include "fdsic_calibrator.c"

static calibrator_t state;
static recording_t *const recording = &state.receivers[0].recording;
static estimator_t *const estimator = &state.estimator;

/* The tests read and write these in place. */
#define PLACE(name, member) void *const place_of_##name = &state.member;
PLACE(tx, receivers[0].recording.sent[0].tx)
PLACE(u, receivers[0].recording.sent[0].u)
PLACE(rx, receivers[0].recording.rx)
PLACE(residual, receivers[0].recording.residual)
PLACE(weights, receivers[0].recording.weights)
PLACE(delay, receivers[0].recording.channel.lags[0])
PLACE(channel, receivers[0].recording.channel.unknowns)
PLACE(blocks, receivers[0].recording.blocks)
PLACE(filter, estimator.filter)
PLACE(image, estimator.impairments.of_tx[0].image)
PLACE(gains, estimator.impairments.of_tx[0].gains)
PLACE(derivatives, estimator.derivatives)
PLACE(measurement, estimator.measurement)

void exposed_take(const int16_t *tx, const int16_t *rx, int delay)
{
    fdsic_calibrator_reset(&state);
    take_pairs(recording, tx, rx, MOST_RECORDED);
    distort(recording->sent, estimator->impairments.of_tx);
    use_blocks(recording, blocks_for(recording, 0, delay + 2 * FIR_TAPS));
    recording->channel.lags[0] = delay;
}

void exposed_distort(int rounds)
{
    rebuild_impairments(estimator);
    if (rounds)
        round_impairments(&estimator->impairments);
    distort(recording->sent, estimator->impairments.of_tx);
}

void exposed_differentiate(int start)
{
    differentiate(estimator->derivatives, recording->sent, estimator->splines, start, FIR_TAPS - 1);
}

void exposed_fit_channel(int rounds)
{
    fit_channel(recording, rounds);
}

double exposed_tap_scale(void)
{
    return tap_scale(recording->channel.shift);
}

void exposed_place_window(int earliest, int latest, int kept)
{
    channel_t running = recording->channel;

    running.lags[0] = kept;
    place_groups(recording, NULL, (delays_t){earliest, latest, latest, latest}, kept < 0 ? NULL : &running);
}

double exposed_residual_share(int first, int end, int lag, int extra)
{
    return residual_share(recording, (blocks_t){first, end}, (lags_t){lag, extra, 0});
}

void exposed_begin_afresh(void)
{
    start_afresh(estimator, recording->sent);
    begin_recording(estimator, recording->sent);
}

int exposed_step(void)
{
    return gauss_newton_step(estimator, (recordings_t){{recording}, 1});
}

/* All that the filter does with one measurement. */
double exposed_update(complex_t *cells, complex_t *estimate)
{
    const equations_t measurement = {cells, COEFFICIENTS};

    time_update(&estimator->filter);
    estimate_coefficients(estimate, &estimator->filter, measurement, estimator->cells);
    measurement_update(&estimator->filter, measurement);
    return change_statistic(estimate, &estimator->filter, measurement, estimator->cells);
}

int exposed_motion(void)
{
    return motion_of(recording);
}

/* Keep the recording's blocks beside those of the calls before, and make the joined ones the recording. */
int exposed_join(int is_first)
{
    static reservoir_t reservoir;

    reservoir.count *= !is_first;

    const int has_earlier = keep_blocks(&reservoir, recording, (delays_t){28, 40, 40, 40});

    join_blocks(&state.work.spares[0], &reservoir, recording);
    state.work.spares[0].channel = recording->channel;
    *recording = state.work.spares[0];
    apply_impairments(recording, &estimator->impairments);
    return has_earlier;
}

void exposed_phasor(const double *turns, complex_t *value)
{
    *value = phasor(*turns);
}

decision_t exposed_decide(const figures_t *figures)
{
    return decide(figures);
}

void exposed_preconditioner(int32_t *words, const complex_t *covariance, int is_fallback, int is_complex)
{
    loop_settings_t settings;

    memcpy(settings.covariance, covariance, sizeof settings.covariance);
    make_preconditioner(words, recording->cells[0], &settings, is_fallback, is_complex);
}

int exposed_floor_bits(const double *noise)
{
    choose_loop_settings(&state.planned.loops[0], recording, *noise, 1);
    return state.planned.loops[0].floor_bits;
}

double exposed_square_root(const double *value)
{
    return square_root(*value);
}

double exposed_decibels(const double *ratio)
{
    return decibels(*ratio);
}

double exposed_code_of(const double *value)
{
    return code_of(*value, 8);
}

/* The first `taps` columns are a FIR's, on the signal's second block. */
void exposed_solve(const signal_t *signal, int taps, const piece_t *pieces, int unknowns, complex_t *values)
{
    const equations_t equations = empty_equations(recording->cells[0], unknowns);
    view_t columns[MOST_UNKNOWNS + 1];

    for (int column = 0; column <= unknowns; column++)
        columns[column] = column < taps ? view_at(signal, BLOCK_PAIRS - column) : view_of(&pieces[column]);
    add_block(equations, columns, 3);
    solve(equations, values);
}

void exposed_filter(const signal_t *signal, const complex_t *taps, piece_t *output)
{
    const view_t input = view_at(signal, BLOCK_PAIRS);

    filter_block(output, &input, taps);
}

void exposed_levels(const signal_t *signal, double *levels)
{
    const blocks_t blocks = {1, MOST_BLOCKS};
    const by_block_t powers = block_powers(signal, mean_of(signal, blocks), blocks);

    levels[0] = mean_over(&powers, blocks);
    levels[1] = held_out_mean(&powers, blocks);
    levels[2] = active_level(&powers, blocks);
}

void exposed_correlate(const signal_t *signals, double *powers)
{
    const blocks_t blocks = {0, MOST_BLOCKS};

    make_twiddles(&state.work.spectra.twiddles);
    take_spectrum(&state.work.spectra.of_other, &state.work.spectra.twiddles, &signals[0], blocks);
    take_spectrum(&state.work.spectra.of_u[0], &state.work.spectra.twiddles, &signals[1], blocks);
    correlate(&state.work.spectra.of_other, &state.work.spectra.of_u[0], &state.work.spectra.twiddles);
    for (int bin = 0; bin < BINS; bin++)
        powers[bin] = bin_power(&state.work.spectra.of_other, bin);
}

void exposed_update_belief(belief_t *belief, const belief_t *measurement, double *clear)
{
    update_belief(belief, *measurement);
    *clear = clear_value(*belief);
}

void exposed_synthesizers(belief_t *beliefs)
{
    beliefs[0] = offset_left(recording);
    beliefs[1] = phase_variance(recording);
}

/* The recording's correlation joins that of the calls before. */
int exposed_add_evidence(int is_first)
{
    static evidence_t evidence;

    if (is_first)
        memset(&evidence, 0, sizeof evidence);
    return add_evidence(&evidence, correlation(&state.work.spectra, recording, 0), 1000);
}
