// Sums of trees. The Python module explains their arrays.
#pragma once

#include <memory>
#include <mutex>

#include "numerics/arrays.hpp"

// Trees are added up this many at a time, for one row as for a batch, so that both ways give the same bits.
constexpr Int TREE_GROUP = 32;

// Order k gives each label of the input `sources[k]` one of the `places` from `offsets[k]` on.
struct LabelOrders {
    Ints sources, offsets;
    Bytes places;
};

struct Trees {
    Ints roots;
    // A node's input, and its left child. The right one follows that, and a leaf is its own.
    Matrix<const std::uint32_t> nodes;
    Singles thresholds, values;

    Int end_of(Int tree) const { return tree + 1 < roots.size ? roots[tree + 1] : nodes.rows; }
    bool is_leaf(Int node) const { return nodes(node, 1) == node; }
};

class BatchedForest;

class Forest {
  public:
    Forest(Trees trees, LabelOrders orders, Int inputs);
    // `scaled` has a row for each row of the table.
    void add(Matrix<const float> scaled, Span<double> out) const;

  private:
    // It is laid out when the first batch comes.
    struct Lazy {
        std::once_flag is_laid_out;
        std::shared_ptr<const BatchedForest> forest;
    };

    Trees trees;
    LabelOrders orders;
    std::shared_ptr<Lazy> batched = std::make_shared<Lazy>();

    Table<float> with_places(Matrix<const float> scaled) const;
    void add_by_row(Matrix<const float> scaled, Span<double> out) const;
};
