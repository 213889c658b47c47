// Gradient boosting on binned inputs. The loss of an error r has the slope r / (1 + |r| / huber_scale).
#pragma once

#include "learners/growing.hpp"

// The Python module explains these two.
struct Settings {
    Shape shape;
    double rate, least_input_share, most_input_share, row_share;
};

struct BoosterState {
    Codes codes;
    Singles target, weights;
    Span<float> predictions;
    Span<double> recent_gains;
};

// Each tree has room for 2 * leaves nodes, of which it uses its `sizes`.
struct Grown {
    Table<std::uint32_t> nodes;
    Table<float> values;
    std::vector<Int> sizes;
};

// Adds trees to the predictions.
Grown boost(const BoosterState &state, const Settings &settings, Int rounds, double huber_scale, std::uint32_t seed);
