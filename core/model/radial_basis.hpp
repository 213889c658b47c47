// A Gaussian process's mean: the sum over inducing points of height / (1 + d^2)^2.
#pragma once

#include "numerics/arrays.hpp"

// So many inducing points are taken together.
constexpr Int POINT_BLOCK = 32;

class RadialBasis {
  public:
    // Distances d are scaled by the `inverse_lengths`. `centres` has a row for each input and a column for each point.
    RadialBasis(Floats inverse_lengths, Rows centres, Floats heights, Int inputs);
    void add(Matrix<const float> scaled, Span<double> out) const;

  private:
    Floats inverse_lengths;
    // The inputs that count. Each block of points has a row for each of those, one of 1 + |centre|^2, and its heights.
    std::vector<Int> used;
    Table<double> blocks;
};
