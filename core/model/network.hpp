// A small neural network: last . g(second . g(first . s)), with g(a) = a + sqrt(a^2 + 1).
#pragma once

#include "numerics/arrays.hpp"

// A layer's width is a multiple of this.
constexpr Int UNITS = 64;

class Network {
  public:
    // `first` and `second` have a row for each of their inputs, and then one of biases.
    Network(Matrix<const float> first, Matrix<const float> second, Singles last, Int inputs);
    void add(Matrix<const float> scaled, Span<double> out) const;

  private:
    Table<float> first, second;
    Singles last;
};
