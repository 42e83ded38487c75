// Drives the Verilated core and the C model alike, and compares every output, read and response.
// Usage: program SAMPLES SEED. It prints its figures as a line of JSON, now and then and at its end.
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <string>

#include "Vtop.h"
#include "Vtop___024root.h"
#include "scenes.h"
#include "script.h"

namespace {

// From a write's later handshake to the first launch that meets it. RegisterFile's docstring has the diagram.
constexpr int WRITE_CLOCKS = 4, COMMIT_CLOCKS = 5;
// By then the loops behind the output have finished with the last sample.
constexpr uint64_t REST_CLOCKS = LATENCY + SETTLING_BEATS * CYCLES, PATIENCE = 100 * REST_CLOCKS;
constexpr uint64_t REPORT_CLOCKS = 1 << 19;
// The most beats between two resets. Each path makes a load longer, and loads must have time to end.
constexpr uint64_t LONGEST_LIFE = TX_CHANNELS * RX_CHANNELS << 15;
constexpr size_t MODEL_BATCH = 256;
constexpr uint32_t SLVERR = 2;

std::string hex(uint64_t value) {
    char text[20];
    std::snprintf(text, sizeof text, "0x%llX", static_cast<unsigned long long>(value));
    return text;
}

// For each word of a beat: tlast, and below it that word.
using Output = std::array<uint64_t, RX_WORDS>;

Output output_of(const Tdata<RX_WORDS> &words, bool last) {
    Output output;
    for (size_t n = 0; n < RX_WORDS; n++) output[n] = uint64_t(last) << 32 | words[n];
    return output;
}

// Whether one end of a channel is willing in each clock: always, mostly or seldom, with long pauses now and then.
class Willing {
public:
    bool now(Random &random) {
        if (left-- == 0) {
            sixteenths = random.one_in(4) ? random.below(16) : 16;
            left = sixteenths ? random.below(20 * LATENCY) : random.below(3 * LATENCY);
        }
        return sixteenths == 16 || random.below(16) < sixteenths;
    }

private:
    uint32_t sixteenths = 16, left = 0;
};

class Soak {
public:
    explicit Soak(uint64_t seed) : random(3 * seed), scenes(3 * seed + 1), script(3 * seed + 2) {}

    void run(uint64_t wanted) {
        reset();
        while (samples < wanted) {
            if (script.accesses.empty() && !is_accessing && clocks >= next_episode) {
                script.add_episode();
                next_episode = clocks + CYCLES * uint64_t(random.of_any_length(13));
            }
            if (clocks >= next_reset) reset();
            offer_beats();
            offer_access();
            tick();
            if (clocks % REPORT_CLOCKS == 0) report("");
        }
        report("");
    }

private:
    void reset() {
        compare();
        resets++;
        core.s_axis_tx_tvalid = core.s_axis_rx_tvalid = 0;
        core.s_axil_awvalid = core.s_axil_wvalid = core.s_axil_arvalid = core.aresetn = 0;
        for (uint32_t count = 1 + random.of_any_length(2); count; count--) {
            settle();
            rise();
        }
        core.aresetn = 1;
        fdsic_model_reset(model.data());
        for (auto *queue : {&tx_due, &rx_due, &tx_in, &rx_in}) queue->clear();
        expected.clear();
        script.accesses.clear();
        is_accessing = is_launching = is_flushing = false;
        in_core = write_due = stalled_clocks = 0;
        next_reset = clocks + CYCLES * uint64_t(random.one_in(4) ? random.of_any_length(12) : random.below(LONGEST_LIFE));
    }

    bool wants_rest() const { return is_accessing ? access.needs_rest : !script.accesses.empty() && script.accesses[0].needs_rest; }

    void offer_beats() {
        while (tx_due.empty() || rx_due.empty()) {
            tx_due.push_back(scenes.next());
            rx_due.push_back(tx_due.back());
        }
        const bool may_send = !wants_rest();
        if (may_send) last_busy = clocks;
        // An idle bus carries rubbish.
        if (!core.s_axis_tx_tvalid) {
            core.s_axis_tx_tvalid = may_send && tx_source.now(random);
            drive(core.s_axis_tx_tdata, core.s_axis_tx_tvalid ? tx_due[0].tx : inverted(tdata_of(core.s_axis_tx_tdata)));
        }
        if (!core.s_axis_rx_tvalid) {
            core.s_axis_rx_tvalid = may_send && rx_source.now(random);
            drive(core.s_axis_rx_tdata, core.s_axis_rx_tvalid ? rx_due[0].rx : inverted(tdata_of(core.s_axis_rx_tdata)));
            core.s_axis_rx_tlast = rx_due[0].last == bool(core.s_axis_rx_tvalid);
#ifdef HAS_FREEZE
            core.freeze = rx_due[0].freeze == bool(core.s_axis_rx_tvalid);
#endif
        }
        core.m_axis_tready = sink.now(random);
    }

    void offer_access() {
        if (!is_accessing) {
            if (script.accesses.empty() || (wants_rest() && (in_core || clocks - last_busy < REST_CLOCKS))) return;
            access = script.accesses[0];
            script.accesses.pop_front();
            is_accessing = owes_address = true;
            owes_data = access.is_write;
        }
        if (owes_address && master.now(random)) {
            (access.is_write ? core.s_axil_awaddr : core.s_axil_araddr) = access.address;
            (access.is_write ? core.s_axil_awvalid : core.s_axil_arvalid) = 1;
        }
        if (owes_data && !core.s_axil_wvalid && master.now(random)) {
            core.s_axil_wdata = access.value;
            core.s_axil_wstrb = access.is_whole_word ? 15 : random.below(15);
            core.s_axil_wvalid = 1;
        }
        core.s_axil_bready = core.s_axil_rready = master.now(random);
    }

    void settle() {
        core.aclk = 0;
        core.eval();
    }

    void rise() {
        core.aclk = 1;
        core.eval();
        clocks++;
    }

    void tick() {
        settle();
        if (write_due && clocks == write_due) write_model();
        const bool tx_beat = core.s_axis_tx_tvalid && core.s_axis_tx_tready;
        const bool rx_beat = core.s_axis_rx_tvalid && core.s_axis_rx_tready;
        const bool address_beat = (core.s_axil_awvalid && core.s_axil_awready) || (core.s_axil_arvalid && core.s_axil_arready);
        const bool data_beat = core.s_axil_wvalid && core.s_axil_wready;
        watch_for_stall();
        follow_streams(tx_beat, rx_beat);
        follow_bus(address_beat, data_beat);
        rise();
        if (tx_beat) core.s_axis_tx_tvalid = 0;
        if (rx_beat) core.s_axis_rx_tvalid = 0;
        if (address_beat) {
            core.s_axil_awvalid = core.s_axil_arvalid = 0;
            core.s_axil_awaddr = core.s_axil_araddr = random.below(ADDRESS_SPACE);
        }
        if (data_beat) {
            core.s_axil_wvalid = 0;
            core.s_axil_wdata = random.word();
        }
    }

    // A reset revives a core that has stalled, so this limit is well below the usual time between two resets.
    void watch_for_stall() {
        const bool has_pair = (core.s_axis_tx_tvalid || !tx_in.empty()) && (core.s_axis_rx_tvalid || !rx_in.empty());
        const bool owes_output = in_core || (has_pair && !is_flushing);
        stalled_clocks = owes_output && !core.m_axis_tvalid ? stalled_clocks + 1 : 0;
        if (stalled_clocks > REST_CLOCKS) fail("the streams hang");
    }

    void follow_streams(bool tx_beat, bool rx_beat) {
        if (is_launching) batch.push_back(launching);
        if (batch.size() == MODEL_BATCH) compare();
        is_launching = core.TAKING;
        if (is_launching) {
            if (tx_in.empty() || rx_in.empty()) fail("the core takes a pair that it was not given");
            launching = rx_in[0];
            launching.tx = tx_in[0].tx;
            tx_in.pop_front();
            rx_in.pop_front();
            in_core++;
            last_busy = clocks;
        }
        if (tx_beat) move_first(tx_due, tx_in);
        if (rx_beat) move_first(rx_due, rx_in);
        if (is_flushing) {
            tx_in.clear();
            rx_in.clear();
        }
        if (core.m_axis_tvalid && core.m_axis_tready) {
            if (in_core-- == 0) fail("an output comes that no pair caused");
            outputs.push_back(output_of(tdata_of(core.m_axis_tdata), core.m_axis_tlast));
            sign(clocks);
            last_busy = clocks;
        }
    }

    void follow_bus(bool address_beat, bool data_beat) {
        owes_address &= !address_beat;
        owes_data &= !data_beat;
        if ((address_beat || data_beat) && access.is_write && !owes_address && !owes_data)
            write_due = clocks + (is_commit(access.address) && access.is_whole_word ? COMMIT_CLOCKS : WRITE_CLOCKS);
        const bool is_written = core.s_axil_bvalid && core.s_axil_bready, is_read = core.s_axil_rvalid && core.s_axil_rready;
        if (!is_written && !is_read) {
            if (is_accessing && clocks - last_answer > PATIENCE) fail("the bus hangs at " + hex(access.address));
            if (!is_accessing) last_answer = clocks;
            return;
        }
        if (!is_accessing || is_written != access.is_write || owes_address || owes_data || write_due)
            fail("the bus answers too early, or unasked");
        if (is_read) {
            compare();
            const uint32_t value = fdsic_model_read(model.data(), access.address);
            if (core.s_axil_rdata != value)
                fail(name(access.address) + " reads " + hex(core.s_axil_rdata) + ", and " + hex(value) + " in the model");
            is_refused = !is_mapped(access.address);
        }
        if ((is_read ? core.s_axil_rresp : core.s_axil_bresp) != (is_refused && !ALWAYS_OKAY ? SLVERR : 0))
            fail("an access to " + name(access.address) + " gets the wrong response");
        sign(clocks);
        accesses++;
        is_accessing = false;
        last_answer = clocks;
    }

    // The model has no strobes. A part of a word is refused as a write to a read-only register is.
    void write_model() {
        compare();
        is_refused = fdsic_model_write(model.data(), access.is_whole_word ? access.address : FDSIC_MODEL_ID, access.value);
        is_flushing = fdsic_model_read(model.data(), FDSIC_MODEL_FLUSH);
        write_due = 0;
    }

    // A copy of the model shows it in ERRORS.
    bool is_mapped(uint32_t address) const {
        for (const Register &each : REGISTERS)
            if (each.address == address) return true;
        std::vector<uint64_t> copy = model;
        fdsic_model_write(copy.data(), FDSIC_MODEL_ERRORS, 0);
        fdsic_model_read(copy.data(), address);
        return !fdsic_model_read(copy.data(), FDSIC_MODEL_ERRORS);
    }

    // Run the model on all that has been launched, and hold the outputs so far against it.
    void compare() {
        for (size_t first = 0, end = 0; first < batch.size(); first = end) {
            int16_t tx[MODEL_BATCH][2 * TX_WORDS], rx[MODEL_BATCH][2 * RX_WORDS];
            for (; end < batch.size() && batch[end].freeze == batch[first].freeze; end++) {
                drive(tx[end - first], batch[end].tx);
                drive(rx[end - first], batch[end].rx);
            }
            process(tx[0], rx[0], LANES * (end - first), batch[first].freeze);
            for (size_t n = 0; n < end - first; n++) expected.push_back(output_of(tdata_of(rx[n]), batch[first + n].last));
        }
        batch.clear();
        for (const Output &output : outputs) {
            for (size_t n = 0; n < RX_WORDS; n++) require_expected(output, n);
            expected.pop_front();
            samples += LANES;
        }
        outputs.clear();
    }

    void require_expected(const Output &output, size_t n) {
        if (!expected.empty() && output[n] == expected[0][n]) return sign(output[n]);
        std::string place = "sample " + std::to_string(samples + n / RX_CHANNELS);
        if (RX_CHANNELS > 1) place += " of rx " + std::to_string(n % RX_CHANNELS);
        fail(place + " is " + hex(output[n]) + ", and " + (expected.empty() ? "not due" : hex(expected[0][n])) + " in the model");
    }

    // The model's ADAPT_FREEZE stands for the input too.
    void process(const int16_t *tx, int16_t *rx, size_t count, [[maybe_unused]] bool freeze) {
#ifdef HAS_FREEZE
        const uint32_t by_register = fdsic_model_read(model.data(), FDSIC_MODEL_ADAPT_FREEZE);
        fdsic_model_write(model.data(), FDSIC_MODEL_ADAPT_FREEZE, by_register | freeze);
#endif
        fdsic_model_process(model.data(), tx, rx, rx, count);
#ifdef HAS_FREEZE
        fdsic_model_write(model.data(), FDSIC_MODEL_ADAPT_FREEZE, by_register);
#endif
    }

    static void move_first(std::deque<Beat> &from, std::deque<Beat> &to) {
        to.push_back(from[0]);
        from.pop_front();
    }

    static std::string name(uint32_t address) {
        for (const Register &each : REGISTERS)
            if (each.address == address) return each.name;
        return hex(address);
    }

    // FNV-1a. Two runs with one signature gave the same outputs and answers, in the same clocks.
    void sign(uint64_t value) { signature = (signature ^ value) * 0x100000001B3; }

    void report(const std::string &failure) const {
        const std::pair<const char *, uint64_t> counts[] = {
            {"samples", samples},  {"clocks", clocks},      {"accesses", accesses},
            {"resets", resets},    {"loads", script.loads}, {"mode_changes", script.mode_changes},
            {"channel_changes", scenes.changes},
        };
        std::string line = "{";
        for (const auto &[key, count] : counts) line += '"' + std::string(key) + "\": " + std::to_string(count) + ", ";
        line += "\"seconds\": " + std::to_string(double(std::clock() + 1) / CLOCKS_PER_SEC) + ", ";
        line += "\"signature\": \"" + hex(signature) + "\", \"failures\": [" + (failure.empty() ? "" : '"' + failure + '"') + "]}";
        std::puts(line.c_str());
        std::fflush(stdout);
    }

    [[noreturn]] void fail(const std::string &what) const {
        report(what + ", by clock " + std::to_string(clocks));
        std::exit(1);
    }

    Vtop core;
    std::vector<uint64_t> model = std::vector<uint64_t>(fdsic_model_size() / sizeof(uint64_t) + 1);
    Random random;
    Scenes scenes;
    Script script;
    Willing tx_source, rx_source, sink, master;

    // A beat is due, then in the core's input stage, then launching, and then in the batch for the model.
    std::deque<Beat> tx_due, rx_due, tx_in, rx_in;
    Beat launching{};
    std::vector<Beat> batch;
    std::vector<Output> outputs;
    std::deque<Output> expected;
    bool is_launching = false, is_flushing = false;

    Access access{};
    bool is_accessing = false, owes_address = false, owes_data = false, is_refused = false;

    uint64_t clocks = 0, write_due = 0, next_episode = 0, next_reset = 0;
    uint64_t last_busy = 0, last_answer = 0, stalled_clocks = 0, in_core = 0;
    uint64_t samples = 0, accesses = 0, resets = 0, signature = 0xCBF29CE484222325;
};

}  // namespace

int main(int, char **arguments) {
    Soak(std::stoull(arguments[2])).run(std::stoull(arguments[1]));
}
