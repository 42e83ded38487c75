/* Prints the samples a second of liquid-dsp's LMS equaliser as a canceller. It reads pairs of tx and rx as floats. */
#include <complex.h>
#include <stdio.h>
#include <time.h>

#include <liquid/liquid.h>

enum { TAPS = 13, MOST_PAIRS = 1 << 15, ROUNDS = 100 };

int main(void)
{
    static float complex pairs[MOST_PAIRS][2];
    const size_t count = fread(pairs, sizeof *pairs, MOST_PAIRS, stdin);
    const eqlms_cccf lms = eqlms_cccf_create(NULL, TAPS);
    const clock_t started = clock();

    for (int round = 0; round < ROUNDS; round++)
        for (size_t n = 0; n < count; n++) {
            float complex estimate;

            eqlms_cccf_push(lms, pairs[n][0]);
            eqlms_cccf_execute(lms, &estimate);
            eqlms_cccf_step(lms, pairs[n][1], estimate);
        }
    printf("%g\n", (double)count * ROUNDS * CLOCKS_PER_SEC / (double)(clock() - started));
    return 0;
}
