// The pairs that the soak sends: mostly the capture through a channel that changes, and now and then something harsh.
#pragma once

#include <algorithm>
#include <complex>

#include "random.h"

struct Pair {
    uint32_t tx, rx;
    bool last = false, freeze = false;
};

class Scenes {
public:
    explicit Scenes(uint64_t seed) : random(seed) {}

    uint64_t changes = 0;

    Pair next() {
        if (left-- == 0) change();
        const Recorded &source = kind == CORNERS ? corners[++position % corners.size()] : at(++position);
        Complex tx = sample(source.tx), rx = sample(source.rx);
        if (kind != CORNERS) rx = gain * rx + echo * sample(at(position - echo_lag).rx);
        if (kind == SILENCE) tx = rx = 0;
        if (kind == TONE) rx = gain * (tx = std::polar(8000.0, tone * double(position)));
        if (kind == WHITE) rx = gain * (tx = noise(tx_level));
        if (wanted_level) rx += noise(wanted_level);
        if (random.one_in(is_frozen ? 100 : 3000)) is_frozen = !is_frozen;
        return {word(tx), word(rx), random.one_in(8), is_frozen};
    }

private:
    using Complex = std::complex<double>;
    struct Recorded {
        uint32_t tx, rx;
    };
    enum Kind { CORNERS, SILENCE, TONE, WHITE, CAPTURE };

    void change() {
        changes++;
        kind = random.one_in(3) ? Kind(random.below(CAPTURE)) : CAPTURE;
        left = 200 + random.of_any_length(14);
        gain = random.one_in(3) ? 1 : turned(random.between(0.3, 1.6));
        echo = random.one_in(2) ? 0 : turned(random.between(0, 0.3));
        echo_lag = 1 + random.below(3);
        tone = random.between(-3, 3);
        tx_level = 1 + random.of_any_length(16);
        wanted_level = random.one_in(3) ? random.of_any_length(15) : 0;
    }

    const Recorded &at(uint64_t index) const { return capture[index % capture.size()]; }
    Complex turned(double magnitude) { return std::polar(magnitude, random.between(-3.15, 3.15)); }
    Complex noise(double level) { return Complex{random.between(-level, level), random.between(-level, level)}; }
    static Complex sample(uint32_t word) { return {double(int16_t(word)), double(int16_t(word >> 16))}; }
    static uint32_t code(double value) { return uint16_t(int(std::clamp(value, -32768.0, 32767.0))); }
    static uint32_t word(Complex value) { return code(value.real()) | code(value.imag()) << 16; }

    Random random;
    const std::vector<Recorded> capture = read_items<Recorded>("capture"), corners = read_items<Recorded>("corners");
    Kind kind = CAPTURE;
    Complex gain = 1, echo = 0;
    double tone = 0, tx_level = 0, wanted_level = 0;
    uint64_t position = 0, left = 0, echo_lag = 1;
    bool is_frozen = false;
};
