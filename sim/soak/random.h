// Random numbers that are the same with every C++ library, and the files that the soak draws on.
#pragma once

#include <cstdint>
#include <fstream>
#include <random>
#include <vector>

class Random {
public:
    explicit Random(uint64_t seed) : engine(seed) {}

    uint32_t word() { return uint32_t(engine()); }
    uint32_t below(uint64_t count) { return uint32_t(word() * count >> 32); }
    bool one_in(uint32_t count) { return below(count) == 0; }
    double between(double low, double high) { return low + (high - low) * word() / 4294967296.0; }

    // Below 2^bits, and as likely to be short as long.
    uint32_t of_any_length(int bits) {
        const uint32_t length = below(bits + 1);
        return below(uint64_t(1) << length);
    }

private:
    std::mt19937_64 engine;
};

template <typename Item>
std::vector<Item> read_items(const char *path) {
    std::ifstream file(path, std::ios::binary);
    std::vector<Item> items;
    for (Item item; file.read(reinterpret_cast<char *>(&item), sizeof item);) items.push_back(item);
    return items;
}
