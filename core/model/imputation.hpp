// Plausible values for the features that a row lacks, from a Gaussian copula.
#pragma once

#include "numerics/arrays.hpp"

constexpr Int DRAWS = 32;

// For rows that lack the same features. The Python module explains its arrays.
struct Plan {
    Rows quantiles;
    Flags missing;
    Rows slopes, deviations;
    Floats rank_scores, level_steps;

    void check() const;
    // DRAWS copies of each row. Columns past the features are copied as they are.
    Table<double> completed(Rows x) const;
};
