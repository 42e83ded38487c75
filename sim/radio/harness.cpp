// Runs the Verilated radio on two unrelated clocks, with the control program linked in as its bus master.
// The macros TX_WORDS and RX_WORDS must give the words of a beat. In a wide radio, a beat stands for each pair here.
// It takes one command a line, with tabs between the words, and answers each with "done STATUS".
//
//   clocks A S NUMERATOR DENOMINATOR   both half periods; the share of sample clocks that carry a pair
//   resets ARESETN SAMPLE_RESET
//   play FILE REPEATS                  words of each tx, each rx and freeze; with REPEATS 1 it goes round for ever
//   run CLOCKS                         of the sample clock
//   save FILE                          the outputs since the last save
//   signal PAIRS                       raise SIGTERM once the file has played up to that pair
//   ctl ARGUMENTS...                   the control program's command line
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <iostream>
#include <sstream>
#include <string>
#include <vector>

#include "Vtop.h"
#include "tdata.h"

namespace {

struct Pair {
    Tdata<TX_WORDS> tx;
    Tdata<RX_WORDS> rx;
    uint32_t freeze;
};

// The program's millisecond is cut short, so that waiting for the radio takes no longer than the radio does.
constexpr int CLOCKS_PER_WAIT = 1000;
constexpr int BUS_PATIENCE = 100000;

Vtop radio;
uint64_t aclk_half = 5, sample_half = 25, aclk_due = 0, sample_due = 0, sample_clocks = 0;
uint64_t numerator = 1, denominator = 1, phase = 0;
std::vector<Pair> pairs;
size_t next_pair = 0, signal_at = 0;
bool repeats = false;
std::vector<Tdata<RX_WORDS>> outputs;

void offer_pair() {
    phase += numerator;
    const bool is_due = phase >= denominator;
    phase %= denominator;
    if (repeats && next_pair == pairs.size()) next_pair = 0;
    radio.sample_valid = is_due && next_pair < pairs.size();
    // Between pairs the data is rubbish, as on a real converter's bus.
    const Pair rubbish{inverted(tdata_of(radio.tx_data)), inverted(tdata_of(radio.rx_data)), 1};
    const Pair pair = radio.sample_valid ? pairs[next_pair++] : rubbish;
    if (signal_at && next_pair >= signal_at) signal_at = 0, std::raise(SIGTERM);
    drive(radio.tx_data, pair.tx);
    drive(radio.rx_data, pair.rx);
#ifdef HAS_FREEZE
    radio.freeze = pair.freeze;
#endif
}

// Make the next edge of either clock. Returns whether it was a rising one of aclk.
bool edge() {
    const bool is_aclk = aclk_due <= sample_due;
    if (is_aclk) {
        radio.aclk = !radio.aclk;
        aclk_due += aclk_half;
    } else {
        radio.sample_clk = !radio.sample_clk;
        sample_due += sample_half;
        if (!radio.sample_clk) {
            if (radio.out_valid) outputs.push_back(tdata_of(radio.out_data));
            offer_pair();
            sample_clocks++;
        }
    }
    radio.eval();
    return is_aclk && radio.aclk;
}

// The bus's outputs change only on a rising edge of aclk, so what they show now is what the next one sees.
void aclk_tick(int& waited) {
    if (++waited > BUS_PATIENCE) {
        std::fputs("the radio's bus does not answer\n", stderr);
        std::exit(1);
    }
    while (!edge()) {
    }
}

void run(uint64_t clocks) {
    for (const uint64_t end = sample_clocks + clocks; sample_clocks < end;) edge();
}

void require_okay(unsigned response) {
    if (response == 0) return;
    std::fputs("the radio's bus answers with an error\n", stderr);
    std::exit(1);
}

void play(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    pairs.clear();
    for (Pair pair; file.read(reinterpret_cast<char*>(&pair), sizeof pair);) pairs.push_back(pair);
    // A looped file of the same length takes over at the same place, so that tx runs on unbroken.
    if (!repeats || next_pair > pairs.size()) next_pair = 0;
}

}  // namespace

extern "C" {

int control_program(int count, char** arguments);

const char* fdsic_bus_open(const char*, const char*) { return nullptr; }

uint32_t fdsic_bus_read(uint32_t offset) {
    radio.s_axil_araddr = offset;
    radio.s_axil_arvalid = 1;
    int waited = 0;
    do {
        const bool is_taken = radio.s_axil_arready;
        aclk_tick(waited);
        if (is_taken) radio.s_axil_arvalid = 0;
    } while (!radio.s_axil_rvalid);
    require_okay(radio.s_axil_rresp);
    const uint32_t value = radio.s_axil_rdata;
    aclk_tick(waited);
    return value;
}

void fdsic_bus_write(uint32_t offset, uint32_t value) {
    radio.s_axil_awaddr = offset;
    radio.s_axil_wdata = value;
    radio.s_axil_awvalid = radio.s_axil_wvalid = 1;
    int waited = 0;
    do {
        const bool takes_address = radio.s_axil_awready, takes_data = radio.s_axil_wready;
        aclk_tick(waited);
        if (takes_address) radio.s_axil_awvalid = 0;
        if (takes_data) radio.s_axil_wvalid = 0;
    } while (!radio.s_axil_bvalid);
    require_okay(radio.s_axil_bresp);
    aclk_tick(waited);
}

void fdsic_bus_wait_a_millisecond(void) {
    for (int clock = 0, waited = 0; clock < (pairs.empty() ? 1 : CLOCKS_PER_WAIT); clock++) aclk_tick(waited);
}
}

int main() {
    // Messages and results share one pipe, and must stay in order.
    std::setvbuf(stdout, nullptr, _IONBF, 0);
    radio.s_axil_wstrb = 15;
    radio.s_axil_bready = radio.s_axil_rready = 1;
    radio.eval();
    for (std::string line; std::getline(std::cin, line);) {
        std::vector<std::string> words;
        std::istringstream stream(line);
        for (std::string word; std::getline(stream, word, '\t');) words.push_back(word);
        const auto number = [&](size_t index) { return std::stoull(words.at(index)); };
        int status = 0;
        if (words.at(0) == "clocks") {
            aclk_half = number(1), sample_half = number(2), numerator = number(3), denominator = number(4), phase = 0;
        } else if (words[0] == "resets") {
            radio.aresetn = number(1), radio.sample_reset = number(2);
            radio.eval();
        } else if (words[0] == "play") {
            repeats = number(2);
            play(words[1]);
        } else if (words[0] == "signal") {
            signal_at = number(1);
        } else if (words[0] == "run") {
            run(number(1));
        } else if (words[0] == "save") {
            std::ofstream(words.at(1), std::ios::binary)
                .write(reinterpret_cast<const char*>(outputs.data()), outputs.size() * sizeof outputs[0]);
            outputs.clear();
        } else {
            std::vector<char*> arguments;
            for (std::string& word : words) arguments.push_back(word.data());
            arguments.push_back(nullptr);
            status = control_program(static_cast<int>(words.size()), arguments.data());
        }
        std::printf("done %d\n", status);
    }
    radio.final();
}
