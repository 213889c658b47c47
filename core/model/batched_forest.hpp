// A forest laid out for many rows at once. Inputs become bytes, and each split is decided for 256 rows together.
//
// A row carries the number of the leaf that it has reached so far. A split keeps that number on its left, and gives the
// rows that go right the next free one.
#pragma once

#include "model/forest.hpp"

constexpr Int BATCH_ROWS = 256, BYTE_VALUES = 256;

class BatchedForest {
  public:
    // Null if a byte can't number a tree's leaves or an input's thresholds.
    static std::shared_ptr<const BatchedForest> of(const Trees &trees);
    // For up to BATCH_ROWS rows.
    void add(Matrix<const float> scaled, Span<double> out) const;

  private:
    // A row's byte for a column counts the `edges` that lie below its input.
    struct Column {
        Int input;
        std::vector<float> edges;
    };
    struct Split {
        std::uint32_t column_start;
        std::int8_t divided_leaf, last_on_left, new_leaf;
    };

    std::vector<Column> columns;
    // Tree t has the splits from `offsets[t]` on, and the leaves' values from `offsets[t] + t` on.
    std::vector<Int> offsets = {0};
    std::vector<Split> splits;
    std::vector<double> values;

    Table<std::int8_t> bytes_of(Matrix<const float> scaled) const;
    template <Int Width> void find_leaves(Int tree, const std::int8_t *bytes, Byte *leaves) const;
};
