// A leaf's split: the best of all, from histograms, or the best of one drawn at random for each input.
//
// A row's gradient and its weight share one integer, the gradient in the upper half. So one addition counts both, and
// a larger child's histogram is exactly its parent's less its sibling's. A histogram holds running sums within each
// input.
#pragma once

#include <random>

#include "numerics/arrays.hpp"

using Row = std::uint32_t;

inline float gradient_of(Int packed) { return float(std::int32_t(packed >> 32)); }
inline float weight_of(Int packed) { return float(std::int32_t(packed)); }

// The standard fixes the generator's numbers, but its distributions differ between libraries.
struct Generator {
    std::mt19937 twister;

    double uniform() {
        const std::int32_t high = std::int32_t(twister() >> 5), low = std::int32_t(twister() >> 6);
        return (high * 0x1p26 + low) * 0x1p-53;
    }
    Int below(Int end) { return Int(uniform() * end); }
};

struct Shape {
    Int leaves, depth, least_rows;
    double penalty;
    bool random_splits;
};

// The rows' bins, with a row for each input, and how many bins each input has. A tree rises with an input whose
// entry of `directions` is 1, and falls with one whose is -1.
struct Codes {
    Matrix<const Byte> by_input;
    Ints counts;
    Floats directions;
};

// The rows up to the `last_bin` go left, and their packed values add up to `left`.
struct Split {
    float gain = 0;
    Int input = 0, last_bin = 0, left = 0;
};

// What keeps a tree monotone: a split on a directed input divides its leaf's range between the two sides.
struct Range {
    float low = -std::numeric_limits<float>::max(), high = std::numeric_limits<float>::max();

    // The best value for a leaf, in packed units.
    float value(float gradient, float weight) const { return std::min(std::max(gradient / weight, low), high); }
    // Twice the fall in the loss that it brings.
    float score(float gradient, float weight) const {
        const float own = value(gradient, weight);
        return own * (2 * gradient - weight * own);
    }
};

struct Leaf {
    Span<Row> rows, out_of_bag;
    Int node, depth, total;
    Span<Int> histogram;
    Range range = {};
    Split split = {};
};

// It keeps its working arrays from one tree to the next.
class Splitter {
  public:
    Splitter(Codes codes, Shape shape, Generator &generator);
    // Starts a tree on some inputs. The shape's penalty counts `per_weight` times.
    void split_root(Leaf &root, Ints inputs, Ints packed, double per_weight);
    // Narrows the ranges of a split's two sides, which come with their parent's.
    void divide_range(Int input, Leaf &low, Leaf &high) const;
    // Both come with their parent's histogram.
    void split_children(Leaf &low, Leaf &high);

  private:
    Codes codes;
    Shape shape;
    Generator &generator;
    bool is_monotone;
    // Of the present tree. Input `inputs[k]` has a histogram's places from `offsets[k]` on, and column k of `by_row`.
    std::vector<Int> inputs, offsets;
    Ints packed;
    float penalty = 0;
    Table<Int> histograms;
    Int used_histograms = 0;
    std::vector<float> scores;
    Table<Byte> by_row;

    bool may_split(const Leaf &leaf) const {
        return leaf.rows.size >= 2 * shape.least_rows && leaf.depth < shape.depth;
    }
    template <Int Count> void count_inputs(Int first, const Leaf &leaf) const;
    void count_rows(Leaf &leaf);
    float monotone_score(const Leaf &leaf, Int input, float below, float low, float least) const;
    Split best_of_all(const Leaf &leaf, float least);
    Split best_of_drawn(const Leaf &leaf, float least);
    void find_split(Leaf &leaf);
};
