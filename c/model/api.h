/* The model's functions. It allocates nothing and has no global state. One state serves one thread at a time, and
 * may be copied. */
#ifndef FDSIC_MODEL_API_H
#define FDSIC_MODEL_API_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The bytes of a state. Align it as malloc does; 64 bytes is a little faster. */
size_t fdsic_model_size(void);

/* As the core's reset. Call it first. */
void fdsic_model_reset(void *state);

/* Each array holds I and Q of each sample in turn, and with several channels each sample has one such pair for each.
 * `out` may be `rx`. Any pieces give the same bits. */
void fdsic_model_process(void *state, const int16_t *tx, const int16_t *rx, int16_t *out, size_t samples);

/* The same for floats, which are scaled, rounded and clipped to codes. The output is divided by `rx_scale`. */
void fdsic_model_process_floats(void *state, const float *tx, const float *rx, float *out, size_t samples,
                                double tx_scale, double rx_scale);

/* As a write to the core's bus, such as a line of `fdsic reload`. Returns 0, or -1 where the core answers SLVERR. */
int fdsic_model_write(void *state, uint32_t address, uint32_t value);

/* As a read. An unmapped address gives 0, and sets its bit of ERRORS. */
uint32_t fdsic_model_read(void *state, uint32_t address);

/* Turn the text of a list from `fdsic reload` into at most `capacity` {address, value} writes. `count` gets their
 * number. Returns 0, or the number of the first bad line. */
unsigned long fdsic_model_parse(const char *text, size_t length, uint32_t writes[][2], size_t capacity, size_t *count);

/* Load such a list. Returns FDSIC_MODEL_LOAD_IS_LIVE, or else why the model runs on as before. */
uint32_t fdsic_model_load(void *state, const uint32_t writes[][2], size_t count);

#ifdef __cplusplus
}
#endif

#endif
