// For each pair the best of independence, the Gaussian copula, and local likelihoods of several bandwidths.
#pragma once

#include "vines/local_likelihood.hpp"

// A choice is one of these two, or the number of a bandwidth.
constexpr Int INDEPENDENT = -2, GAUSSIAN = -1;

struct PairChoice {
    double loglik, edf;
    Int choice;
};

// Pairs that share the `anchor`. The others are some `rows` of the `columns`, and come first where they are `swapped`.
struct Batch {
    Floats anchor;
    Rows columns;
    Ints rows, swapped;
};

class Ladder {
  public:
    // The widest bandwidth comes first. A local likelihood must win by the `margin`.
    Ladder(Floats bandwidths, Floats sharpness, double margin);
    Ladder(const Ladder &) = delete;
    std::vector<PairChoice> choose(const Batch &batch, Floats weights) const;
    // h(other | anchor), a row for each pair.
    Table<double> condition(const Batch &batch, Ints choices, Floats weights) const;
    Table<double> grid(Singles first, Singles second, Floats weights, Int choice) const;

  private:
    std::vector<Smoother> smoothers;
    std::vector<double> sharpness;
    double margin;

    PairChoice choose(Singles first, Singles second, Floats weights) const;
};
