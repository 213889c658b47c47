// The sum of a model's learners.
#pragma once

#include "model/forest.hpp"
#include "model/network.hpp"
#include "model/radial_basis.hpp"
#include "numerics/curves.hpp"

// intercept + coefficients . s + radial_basis(s) + forest(s) + networks(s). All take the same inputs s.
struct Terms {
    double intercept;
    Floats coefficients;
    RadialBasis radial_basis;
    Forest forest;
    std::vector<Network> networks;

    // `scaled` has a row for each row of the table.
    void evaluate(Matrix<const float> scaled, Span<double> out) const;
};

// From a row for each input to a row for each row of the table.
Table<float> scale_inputs(const Curves &scaling, Rows inputs);

// Terms of the inputs after their scaling, held within the range that they had in training.
struct Regressor {
    Curves scaling;
    Terms terms;
    double lowest, highest;

    // One without inputs leaves `out` as it is.
    void evaluate(Rows inputs, Span<double> out) const;
};
