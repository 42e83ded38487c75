/* The model's side of the bus: what reset, a write and a read do. */
#include <string.h>

#include "model/api.h"
#include "model/state.h"

/* A commit restarts whichever loop there is, through that loop's own register. */
#if HAS_LOOP
#define CLEAR ADAPT_CLEAR
#elif HAS_TRACKER
#define CLEAR TRACK_CLEAR
#endif

typedef void (*visitor_t)(model_t *model, layer_t *layer, const layer_shape_t *shape, int channel);

/* All but an adaptive FIR, which gets its weights from its loop. */
static void visit_loaded_layers(model_t *model, visitor_t visit)
{
    for (int rx = 0; rx < RX_CHANNELS && !HAS_LOOP; rx++)
        visit(model, &model->receivers[rx].fir, &LAYER_MAP[FIR], rx);
#if HAS_BRANCH
    for (int rx = 0; rx < RX_CHANNELS; rx++)
        for (int index = 0; index < NONLINEAR_LAYERS; index++)
            visit(model, &model->receivers[rx].branch[index], &LAYER_MAP[FIRST_NONLINEAR + index], rx);
#elif HAS_FRONT_END
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        visit(model, &model->transmitters[tx].image, &LAYER_MAP[FIRST_NONLINEAR], tx);
#endif
}

static void reset_layer(model_t *model, layer_t *layer, const layer_shape_t *shape, int channel)
{
    (void)model;
    (void)channel;
    layer_reset(layer, shape);
}

static void load_layer(model_t *model, layer_t *layer, const layer_shape_t *shape, int channel)
{
    layer_load(layer, shape, model->words, channel);
}

static void prepare_layer(model_t *model, layer_t *layer, const layer_shape_t *shape, int channel)
{
    layer_prepare(layer, shape, model->registers.running[shape->shift_register + channel]);
}

/* The tables' words become the running coefficients. */
static void apply_tables(model_t *model, int keeps_loop)
{
    visit_loaded_layers(model, load_layer);
#if HAS_FRONT_END
    for (int tx = 0; tx < TX_CHANNELS; tx++)
        front_end_load(&model->transmitters[tx].front_end, model->words, tx);
#endif
#if HAS_LOOP
    for (int rx = 0; rx < RX_CHANNELS && !keeps_loop; rx++)
        loop_load(&model->receivers[rx].loop, model->words);
#else
    (void)keeps_loop;
#endif
}

static void apply_shadows(model_t *model, int keeps_loop)
{
    registers_t *registers = &model->registers;

    for (int index = 0; index < REGISTERS; index++)
        if (!keeps_loop || !REGISTER_MAP[index].is_of_the_loop)
            registers->running[index] = registers->shown[index];
    visit_loaded_layers(model, prepare_layer);
}

size_t fdsic_model_size(void)
{
    return sizeof(model_t);
}

void fdsic_model_reset(void *state)
{
    static const int32_t trained_words[TABLE_WORDS] = {TRAINED_WORDS};
    model_t *model = (model_t *)state;

    memset(model, 0, sizeof *model);
    visit_loaded_layers(model, reset_layer);
#if HAS_LOOP
    for (int rx = 0; rx < RX_CHANNELS; rx++) {
        layer_reset(&model->receivers[rx].fir, &LAYER_MAP[FIR]);
        loop_reset(&model->receivers[rx].loop, rx);
    }
#endif
    for (int index = 0; index < REGISTERS; index++)
        model->registers.shown[index] = (int32_t)REGISTER_MAP[index].reset;
    memcpy(model->words, trained_words, sizeof model->words);
    apply_tables(model, 0);
    apply_shadows(model, 0);
}

static int refuse(model_t *model, int32_t error)
{
    model->registers.shown[ERRORS] |= error;
    return -1;
}

static int commit(model_t *model, int keeps_loop)
{
    const verdict_t verdict = load_commit(&model->load);
    int32_t *shown = model->registers.shown;

    if (verdict == REFUSED)
        return refuse(model, REFUSED_COMMIT);
    if (verdict == TAKEN_WITH_TABLES) {
        apply_tables(model, keeps_loop);
        /* The core's two banks for reloads take turns. */
        shown[COMMIT] = shown[COMMIT] == 1 ? 2 : 1;
    }
    apply_shadows(model, keeps_loop);
#ifdef CLEAR
    shown[CLEAR] |= !keeps_loop;
#endif
    return 0;
}

/* What a register keeps of a written word. */
static int32_t field_of(int index, uint32_t value)
{
    const int bits = REGISTER_MAP[index].bits;

    if (REGISTER_MAP[index].is_signed)
        return signed_field(value, bits);
    return (int32_t)(value & UINT32_MAX >> (WORD_BITS - bits));
}

static int act(model_t *model, int index, uint32_t value)
{
    switch (index) {
    case COMMIT:
        return commit(model, 0);
#if HAS_REFRESH
    case REFRESH:
        return commit(model, 1);
#endif
    case METER:
        model->registers.shown[METER] = field_of(METER, value);
        for (int rx = 0; rx < RX_CHANNELS; rx++)
            memset(model->receivers[rx].energies, 0, sizeof model->receivers[rx].energies);
        break;
    case LOAD_BEGIN:
        load_begin(&model->load, value);
        break;
    case LOAD_CHECK:
        load_check(&model->load, value);
        break;
    case LOAD_STATUS:
        load_drop(&model->load);
        break;
#ifdef CLEAR
    case CLEAR:
        model->registers.shown[CLEAR] = 1;
        break;
#endif
    default: /* a count, or ERRORS */
        model->registers.shown[index] = 0;
    }
    return 0;
}

/* The table that has a word at this address, or NULL. `place` gets the word's place among those of all tables. */
static const table_shape_t *table_at(uint32_t address, int *place)
{
    for (const table_shape_t *table = TABLE_MAP; table < TABLE_MAP + COUNT_OF(TABLE_MAP); table++) {
        const uint32_t offset = address - table->address;
        const uint32_t row = offset / table->row_bytes, column = offset % table->row_bytes / WORD_BYTES;

        if (address % WORD_BYTES == 0 && row < table->rows && column < table->columns) {
            *place = table->first_word + (int)(row * table->columns + column);
            return table;
        }
    }
    return NULL;
}

int fdsic_model_write(void *state, uint32_t address, uint32_t value)
{
    model_t *model = (model_t *)state;
    registers_t *registers = &model->registers;
    int place;
    const table_shape_t *table = table_at(address, &place);

    if (table) {
        load_note_word(&model->load, address, value);
        model->words[place] = signed_field(value, table->bits);
        return 0;
    }

    const int index = register_at(address);

    if (index == REGISTERS || REGISTER_MAP[index].access == CONSTANT || REGISTER_MAP[index].access == STATUS)
        return refuse(model, REFUSED_WRITE);
    if ((index == DELAY || index == METER) && value >> REGISTER_MAP[index].bits)
        registers->shown[ERRORS] |= index == DELAY ? DELAY_TOO_LARGE : METER_TOO_LARGE;
    if (REGISTER_MAP[index].access == ACTION || REGISTER_MAP[index].access == STROBE)
        return act(model, index, value);
    registers->shown[index] = field_of(index, value);
    if (REGISTER_MAP[index].access == SHADOW)
        load_note_register(&model->load, address, value);
    else
        registers->running[index] = registers->shown[index];
    return 0;
}

uint32_t fdsic_model_read(void *state, uint32_t address)
{
    model_t *model = (model_t *)state;
    const int index = register_at(address), rx = index < REGISTERS ? REGISTER_MAP[index].copy : 0;
    int place;

    switch (index - rx) {
    case RX_ENERGY_LO:
        return (uint32_t)model->receivers[rx].energies[OF_RX];
    case RX_ENERGY_HI:
        return (uint32_t)(model->receivers[rx].energies[OF_RX] >> WORD_BITS);
    case RESIDUAL_ENERGY_LO:
        return (uint32_t)model->receivers[rx].energies[OF_RESIDUAL];
    case RESIDUAL_ENERGY_HI:
        return (uint32_t)(model->receivers[rx].energies[OF_RESIDUAL] >> WORD_BITS);
    case LOAD_STATUS:
        return model->load.status;
#if HAS_LOOP
    case ADAPT_TAP:
        return (uint32_t)loop_shown_tap(&model->receivers[rx].loop, model->registers.shown[ADAPT_INDEX]);
#endif
    case REGISTERS: /* tables read as zero */
        if (!table_at(address, &place))
            refuse(model, REFUSED_READ);
        return 0;
    default:
        return (uint32_t)model->registers.shown[index];
    }
}
