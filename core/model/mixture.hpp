// Rows with an unknown input: each is the mixture over its completions.
#pragma once

#include "numerics/curves.hpp"

// A mixture is kept as its quantiles at so many levels: even steps in the normal score, and the two ends.
constexpr Int KNOTS = 43;

struct MixtureLevels {
    double logits[KNOTS], levels[KNOTS];
    // The probability that each of a completion's quantiles stands for.
    double masses[KNOTS];

    MixtureLevels();
};
extern const MixtureLevels MIXTURE;

// Each row's distinct completions, that row beside each of them, and every copy's place among them.
struct Completions {
    Table<double> distinct, given;
    std::vector<Int> places;

    Completions(Rows copies, Rows x);
};

// Each row's knots, stretched about their median, from the quantiles in the DRAWS `columns` that it has in turn.
Table<double> pooled(Rows quantiles, Ints columns, Floats stretches);
// The same from components with `weights`, whose number is a power of two. Each of a component's quantiles stands for
// one of its column of `masses`. A knot is the mean of the mixture's quantiles over the levels that it stands for.
Table<double> weighted_pool(Rows quantiles, Rows weights, Rows masses, Floats stretches);
// Replaces the logits of levels by one row's quantiles there.
void read_off(Floats knots, Span<double> logits);
// Replaces points by the logits of one row's distribution function there, and writes how steeply those rise.
void levels_at(Floats knots, Span<double> points, Span<double> slopes);
