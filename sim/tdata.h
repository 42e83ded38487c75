// A stream's tdata, for the C++ that drives a Verilated core.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

// A word for each channel of each lane, with I in its low half.
template <size_t WORDS>
using Tdata = std::array<uint32_t, WORDS>;

// Verilator gives each width of port another type. All have these words in memory, on a little-endian machine.
template <typename Port>
Tdata<sizeof(Port) / sizeof(uint32_t)> tdata_of(const Port &port) {
    Tdata<sizeof(Port) / sizeof(uint32_t)> words;
    std::memcpy(words.data(), &port, sizeof port);
    return words;
}

template <typename Port>
void drive(Port &port, const Tdata<sizeof(Port) / sizeof(uint32_t)> &words) {
    std::memcpy(static_cast<void *>(&port), words.data(), sizeof port);
}

template <size_t WORDS>
Tdata<WORDS> inverted(Tdata<WORDS> words) {
    for (uint32_t &word : words) word = ~word;
    return words;
}
