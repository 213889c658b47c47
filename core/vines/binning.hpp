// A pair's rows as counts on a lattice of sheared normal scores.
//
// With normal scores (z1, z2) and their correlation r, the second axis is e = (z2 - r z1) / sqrt(1 - r^2). A round
// kernel in (z1, e) is the correlated kernel in (z1, z2), and it separates into one kernel an axis.
#pragma once

#include "vines/grid.hpp"

constexpr Int BINS = 40, AREA = BINS * BINS;
constexpr double REACH = 3.9, SPACING = 2 * REACH / (BINS - 1);

// A value for each bin, row by row.
struct alignas(CACHE_LINE) Lattice : std::array<float, AREA> {};

struct Binned {
    Lattice counts;
    // Of z1 alone, and of z2 alone.
    std::array<float, BINS> first_counts, second_counts;
    double total, correlation;
    // Of the Gaussian copula, with e held within the lattice.
    double sheared_loglik;
};

inline double centre_of(Int bin) { return bin * SPACING - REACH; }

inline double within_reach(double score) { return held(score, -REACH, REACH - 1e-9); }

// The bin below a score within reach, and the share of its weight that goes to the bin above.
inline Place bin_of(double score) {
    double position = (score + REACH) * (1 / SPACING);
    return {int(position), position - int(position)};
}

// Right to 1e-4, which is far finer than a bin. None lies beyond REACH.
std::vector<float> normal_scores(Floats u);
double correlation_of(Singles first, Singles second, Floats weights);
Binned bin_pair(Singles first, Singles second, Floats weights);
