/* Plays a script of 32-bit words from standard input on the model, and writes what comes back to standard output.
 * A step is 0 ADDRESS VALUE for a write, 1 ADDRESS 0 for a read, or 2 SAMPLES 0 followed by tx and rx.
 * Every buffer is just as long as it must be, for the sanitizers to guard. */
#include <stdio.h>
#include <stdlib.h>

#include "fdsic_model.h"

int main(void)
{
    void *state = malloc(fdsic_model_size());
    uint32_t step[3], answer;

    fdsic_model_reset(state);
    while (fread(step, sizeof step, 1, stdin) == 1) {
        if (step[0] == 2) {
            const size_t tx_bytes = 4 * FDSIC_MODEL_TX_CHANNELS, rx_bytes = 4 * FDSIC_MODEL_RX_CHANNELS;
            int16_t *tx = malloc(tx_bytes * step[1]), *rx = malloc(rx_bytes * step[1]);

            if (fread(tx, tx_bytes, step[1], stdin) + fread(rx, rx_bytes, step[1], stdin) != 2 * step[1])
                return 1;
            fdsic_model_process(state, tx, rx, rx, step[1]);
            fwrite(rx, rx_bytes, step[1], stdout);
            free(tx);
            free(rx);
        } else {
            answer = step[0] ? fdsic_model_read(state, step[1]) : (uint32_t)fdsic_model_write(state, step[1], step[2]);
            fwrite(&answer, 4, 1, stdout);
        }
    }
    free(state);
    return 0;
}
