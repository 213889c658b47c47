// Plausible values for the features that a row lacks, from a mixture of normal distributions on their normal scores.
#pragma once

#include "numerics/curves.hpp"

// For rows that know the same features. The Python module explains its arrays, whose components lie one below another.
struct Conditional {
    struct Drawn {
        Table<double> copies, weights;
    };

    Curves scores, values;
    Curve along;
    double damping;
    Floats logs;
    Rows known_means, unknown_means, whitening, slopes, directions, shocks;

    void check() const;
    Int draws() const { return shocks.rows / logs.size; }
    // So many copies of each of the `rows`, completed by what the same row of `x` knows. A row's weights add up to 1.
    Drawn completed(Rows x, Rows rows) const;
};
