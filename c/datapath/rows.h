/* Samples go through each stage a chunk at a time, so that every inner loop runs along time and vectorises. */
#ifndef FDSIC_ROWS_H
#define FDSIC_ROWS_H

#include "datapath/arithmetic.h"

/* The vector kernel works in whole tiles, so every line has room to run over by one. */
enum { CHUNK = 256, LONGEST_TILE = 64, ROOM = CHUNK + LONGEST_TILE };

/* A complex signal has I in row 0 and Q in row 1. */
typedef int32_t rows_t[2][ROOM];

#endif
