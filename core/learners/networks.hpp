// Steps of Adam for a network with two hidden layers, under the pseudo-Huber loss.
#pragma once

#include "numerics/arrays.hpp"

// The weights lie end to end: the three layers, each with a last row of biases, and then a gate for each input.
struct NetworkState {
    Int inputs, width;
    // A row of the weights, one of their slopes' running means, and one of those of their squares.
    Matrix<float> weights;
    // What each layer's inputs are multiplied by.
    Singles sizes;
    double decay, huber_scale;
    Matrix<const float> bounds;
};

// One step for each of the `rates`, on the next `batch` rows. It takes and gives the running mean of the errors' sizes.
double train_steps(const NetworkState &state, Matrix<const float> x, Singles y, Singles shares, Int batch, Floats rates,
                   double mean_error);
