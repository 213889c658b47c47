// Growing one tree, the best leaf first.
#pragma once

#include "learners/splits.hpp"

constexpr std::int32_t MOST_LEAVES = 256;

// It keeps its working arrays from one tree to the next.
class Grower {
  public:
    Grower(Codes codes, Shape shape, Generator &generator)
        : codes(codes), most_leaves(shape.leaves), splitter(codes, shape, generator), spare(codes.by_input.columns) {}
    // Writes each node's input, left child and last bin on the left, and adds each split's gain to its input's `gains`.
    // The rows are put in the order of the leaves.
    const std::vector<Leaf> &grow(Ints inputs, Ints packed, double per_weight, Span<Row> rows, Span<Row> out_of_bag,
                                  Matrix<std::uint32_t> nodes, Span<double> gains);

  private:
    Codes codes;
    Int most_leaves;
    Splitter splitter;
    std::vector<Row> spare;
    std::vector<Leaf> leaves;

    Int divide(const Split &split, Span<Row> rows);
};
