// The pairs that the soak sends: mostly the capture through a channel that changes, and now and then something harsh.
#pragma once

#include <algorithm>
#include <complex>

#include "core.h"
#include "random.h"
#include "tdata.h"

struct Beat {
    Tdata<TX_WORDS> tx{};
    Tdata<RX_WORDS> rx{};
    bool last = false, freeze = false;
};

class Scenes {
public:
    explicit Scenes(uint64_t seed) : random(seed) {}

    uint64_t changes = 0;

    Beat next() {
        Beat beat;
        for (size_t lane = 0; lane < LANES; lane++) {
            if (left-- == 0) change();
            position++;
            Complex tx[TX_CHANNELS];
            for (size_t n = 0; n < TX_CHANNELS; n++) beat.tx[lane * TX_CHANNELS + n] = word(tx[n] = sent(n));
            for (size_t n = 0; n < RX_CHANNELS; n++) beat.rx[lane * RX_CHANNELS + n] = word(heard(n, tx[n % TX_CHANNELS]));
        }
        if (random.one_in(is_frozen ? 100 : 3000)) is_frozen = !is_frozen;
        beat.last = random.one_in(8);
        beat.freeze = is_frozen;
        return beat;
    }

private:
    using Complex = std::complex<double>;
    struct Recorded {
        Tdata<TX_CHANNELS> tx;
        Tdata<RX_CHANNELS> rx;
    };
    // Each rx has its own, so that the loops go different ways.
    struct Receiver {
        Complex gain = 1, echo = 0;
        uint64_t echo_lag = 1;
        double wanted_level = 0;
    };
    enum Kind { CORNERS, SILENCE, TONE, WHITE, CAPTURE };

    // A tone is the same on every tx, as a beam is.
    Complex sent(size_t tx) {
        if (kind == SILENCE) return 0;
        if (kind == TONE) return std::polar(8000.0, tone * double(position));
        return kind == WHITE ? noise(tx_levels[tx]) : sample(source().tx[tx]);
    }

    Complex heard(size_t rx, Complex nearest_tx) {
        const Receiver &own = receivers[rx];
        Complex value = kind == CORNERS || kind == CAPTURE ? sample(source().rx[rx]) : nearest_tx;
        if (kind != CORNERS) value *= own.gain;
        if (kind == CAPTURE) value += own.echo * sample(at(position - own.echo_lag).rx[rx]);
        return own.wanted_level ? value + noise(own.wanted_level) : value;
    }

    void change() {
        changes++;
        kind = random.one_in(3) ? Kind(random.below(CAPTURE)) : CAPTURE;
        left = LANES * (200 + random.of_any_length(14));
        for (Receiver &each : receivers) {
            each.gain = random.one_in(3) ? 1 : turned(random.between(0.3, 1.6));
            each.echo = random.one_in(2) ? 0 : turned(random.between(0, 0.3));
            each.echo_lag = 1 + random.below(3);
        }
        tone = random.between(-3, 3);
        for (double &level : tx_levels) level = 1 + random.of_any_length(16);
        for (Receiver &each : receivers) each.wanted_level = random.one_in(3) ? random.of_any_length(15) : 0;
    }

    const Recorded &source() const { return kind == CORNERS ? corners[position % corners.size()] : at(position); }
    const Recorded &at(uint64_t index) const { return capture[index % capture.size()]; }
    Complex turned(double magnitude) { return std::polar(magnitude, random.between(-3.15, 3.15)); }
    Complex noise(double level) { return Complex{random.between(-level, level), random.between(-level, level)}; }
    static Complex sample(uint32_t word) { return {double(int16_t(word)), double(int16_t(word >> 16))}; }
    static uint32_t code(double value) { return uint16_t(int(std::clamp(value, -32768.0, 32767.0))); }
    static uint32_t word(Complex value) { return code(value.real()) | code(value.imag()) << 16; }

    Random random;
    const std::vector<Recorded> capture = read_items<Recorded>("capture"), corners = read_items<Recorded>("corners");
    Kind kind = CAPTURE;
    Receiver receivers[RX_CHANNELS];
    double tone = 0, tx_levels[TX_CHANNELS] = {};
    uint64_t position = 0, left = 0;
    bool is_frozen = false;
};
