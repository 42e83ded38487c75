/* Prints the 16-bit products a second that one core can do, with the instruction that the model uses and no loads. */
#include "fdsic_model.c"

#include <stdio.h>
#include <time.h>

#define SUMS 12
#define TURNS 200000000L

int main(void)
{
    vector sums[SUMS], signals = in_every_lane(3);
    const clock_t started = clock();
    long turn;
    int k;

    for (k = 0; k < SUMS; k++)
        sums[k] = in_every_lane(k);
    for (turn = 0; turn < TURNS; turn++)
        for (k = 0; k < SUMS; k++) {
            vector sum = add_products(sums[k], signals, signals);

            /* The compiler must believe that both have changed, or it would fold the loop away. */
            __asm__ volatile("" : "+v"(sum), "+v"(signals));
            sums[k] = sum;
        }
    printf("%g\n", 2.0 * LANES * SUMS * TURNS * CLOCKS_PER_SEC / (double)(clock() - started));
    return 0;
}
