// What the soak's bus master does next: loads, whole and broken, and every register.
#pragma once

#include <algorithm>
#include <deque>

#include "core.h"
#include "fdsic_model.h"
#include "random.h"

struct Access {
    bool is_write;
    uint32_t address, value = 0;
    // The streams must have stopped, and the datapath be empty.
    bool needs_rest = false;
    bool is_whole_word = true;
};

inline bool is_commit(uint32_t address) { return std::count(COMMITS.begin(), COMMITS.end(), address) != 0; }

class Script {
public:
    explicit Script(uint64_t seed) : random(seed) {}

    std::deque<Access> accesses;
    uint64_t loads = 0, mode_changes = 0;

    void add_episode() {
        switch (random.below(12)) {
        case 0: return checked_load();
        case 1: return unframed_load();
        case 2: return change_mode();
        case 3: return flush();
        case 4: return change_shadow();
        case 5: return stray_access();
        case 6: return read_everything();
        case 7: return meter();
        default: return poke(any_register());
        }
    }

private:
    struct Write {
        uint32_t address, value;
    };
    using Load = std::vector<Write>;

    void write(uint32_t address, uint32_t value) { accesses.push_back({true, address, value}); }
    void read(uint32_t address) { accesses.push_back({false, address}); }
    const Register &any_register() { return REGISTERS[random.below(REGISTERS.size())]; }

    Load any_of(const Load &all) {
        const size_t length = all.size() / DESIGNS, first = random.one_in(2) ? 0 : random.below(DESIGNS) * length;
        return Load(all.begin() + first, all.begin() + first + length);
    }

    uint32_t any_commit() { return COMMITS.size() > 1 && random.one_in(3) ? COMMITS.back() : COMMITS.front(); }

    void send(Load load) {
        loads++;
        load.back().address = any_commit();
        for (const Write &each : load) write(each.address, each.value);
        for (uint32_t address : {FDSIC_MODEL_LOAD_STATUS, FDSIC_MODEL_ERRORS, FDSIC_MODEL_COMMIT}) read(address);
    }

    void checked_load() {
        Load load = any_of(framed);
        const auto place = load.begin() + 1 + random.below(load.size() - 2);
        switch (random.below(10)) {
        case 0: place->value ^= 1u << random.below(32); break;
        case 1: load.front().value ^= 1u << random.below(32); break;
        case 2: load.erase(place); break;
        case 3: load.insert(place, Write(*place)); break;
        case 4: load.erase(place, load.end() - 1); break;
        case 5: load.insert(load.end() - 1, Write(*place)); break;
        }
        send(load);
    }

    // The model keeps one shadow bank and the core two, so they differ in a word that an unchecked list has left out.
    void unframed_load() {
        Load load = any_of(unframed);
        const bool is_cut = random.one_in(3);
        if (is_cut) load.erase(load.begin() + random.below(load.size() - 1), load.end() - 1);
        send(load);
        if (is_cut) write(FDSIC_MODEL_LOAD_STATUS, 0);
    }

    void change_mode() {
        mode_changes++;
        write(FDSIC_MODEL_MODE, random.below(4));
        for (uint32_t count = random.of_any_length(8); count; count--) read(FDSIC_MODEL_MODE);
        if (!random.one_in(4)) write(FDSIC_MODEL_MODE, 2);
    }

    void flush() {
        write(FDSIC_MODEL_FLUSH, 1);
        read(FDSIC_MODEL_FLUSH);
        write(FDSIC_MODEL_FLUSH, 0);
    }

    void change_shadow() {
        const Register *chosen = &any_register();
        while (!chosen->is_shadowed) chosen = &any_register();
        poke(*chosen);
        write(any_commit(), random.word());
    }

    void stray_access() {
        if (random.one_in(2)) return accesses.push_back({true, any_register().address, random.word(), false, false});
        accesses.push_back({false, random.of_any_length(24) * 4 % ADDRESS_SPACE, 0, true});
        read(FDSIC_MODEL_ERRORS);
    }

    void read_everything() {
        for (const Register &each : REGISTERS) accesses.push_back({false, each.address, 0, true});
    }

    void meter() {
        read_everything();
        accesses.push_back({true, FDSIC_MODEL_METER, random.of_any_length(16), true});
    }

    void poke(const Register &chosen) {
        if (chosen.address == FDSIC_MODEL_FLUSH) return flush();
        const uint32_t value = random.of_any_length(random.one_in(4) ? 32 : chosen.bits);
        accesses.push_back({true, chosen.address, value, chosen.needs_rest_to_write});
        accesses.push_back({false, chosen.address, 0, chosen.needs_rest_to_read});
        read(FDSIC_MODEL_ERRORS);
    }

    Random random;
    const Load framed = read_items<Write>("framed"), unframed = read_items<Write>("unframed");
};
