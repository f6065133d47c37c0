/* What can be done with a started chain. */
#ifndef BMRF_RUNS_H
#define BMRF_RUNS_H

#include "bank.h"

/* Moves from one energy towards the other, and averages their difference over the levels. */
int run_bridge(Chain *chain, int64_t levels, int64_t sweeps, double *mean);
/* Fills empty scenes, one every `spacing` sweeps. */
int run_collect(Chain *chain, int64_t spacing, Scenes *scenes);
/* Sweeps two chains of one model and seed so that they bound every chain that starts between. */
int run_bounds(Chain *lower, Chain *upper, int64_t sweeps);
/* For each site, BLOCK times the number of blocks before its own, plus its lane. */
void run_scan(Chain *chain, int64_t *turns);

#endif
