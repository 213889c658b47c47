#include "model/batched_forest.hpp"

#include <array>
#include <map>

#include "numerics/lanes.hpp"

namespace {

// Counts begin at the lowest byte, since only signed bytes can be compared side by side.
constexpr int LOWEST = -128;
// So many rows' sums run side by side.
constexpr Int TOGETHER = 8;

} // namespace

std::shared_ptr<const BatchedForest> BatchedForest::of(const Trees &trees) {
    std::map<Int, std::vector<float>> edges;
    for (Int node = 0; node < trees.nodes.rows; ++node) {
        if (trees.is_leaf(node)) continue;
        std::vector<float> &own = edges[trees.nodes(node, 0)];
        const auto place = std::lower_bound(own.begin(), own.end(), trees.thresholds[node]);
        if (place == own.end() || *place != trees.thresholds[node]) own.insert(place, trees.thresholds[node]);
        if (Int(own.size()) >= BYTE_VALUES) return nullptr;
    }
    auto forest = std::make_shared<BatchedForest>();
    std::vector<Int> column_of(edges.empty() ? 0 : edges.rbegin()->first + 1), numbers(trees.nodes.rows);
    for (auto &[input, own] : edges) {
        column_of[input] = forest->columns.size();
        forest->columns.push_back({input, std::move(own)});
    }
    for (Int tree = 0; tree < trees.roots.size; ++tree) {
        std::vector<double> leaves(1);
        for (Int node = trees.roots[tree]; node < trees.end_of(tree); ++node) {
            if (trees.is_leaf(node)) {
                leaves[numbers[node]] = trees.values[node];
                continue;
            }
            const Int left = trees.nodes(node, 1), column = column_of[trees.nodes(node, 0)];
            const std::vector<float> &own = forest->columns[column].edges;
            const Int rank = std::lower_bound(own.begin(), own.end(), trees.thresholds[node]) - own.begin();
            numbers[left] = numbers[node];
            numbers[left + 1] = leaves.size();
            leaves.push_back(0);
            forest->splits.push_back({std::uint32_t(column * BATCH_ROWS), std::int8_t(numbers[left]),
                                      std::int8_t(rank + LOWEST), std::int8_t(numbers[left + 1])});
        }
        if (Int(leaves.size()) > BYTE_VALUES) return nullptr;
        forest->values.insert(forest->values.end(), leaves.begin(), leaves.end());
        forest->offsets.push_back(forest->splits.size());
    }
    return forest;
}

Table<std::int8_t> BatchedForest::bytes_of(Matrix<const float> scaled) const {
    Table<std::int8_t> bytes(columns.size(), BATCH_ROWS);
    for (Int column = 0; column < bytes.rows; ++column) {
        const Singles edges = columns[column].edges;
        for (Int start = 0; start < scaled.rows; start += BYTE_LANES) {
            float points[BYTE_LANES];
            for (Int k = 0; k < BYTE_LANES; ++k)
                points[k] = scaled(std::min(start + k, scaled.rows - 1), columns[column].input);
            // Comparing with every edge takes less time than a bisection, which waits on its loads. True is -1.
            IntLanes counts[BYTE_LANES / SINGLE_LANES] = {};
            for (float edge : edges) {
#pragma GCC unroll 8
                for (Int k = 0; k < BYTE_LANES / SINGLE_LANES; ++k)
                    counts[k] -= load<SingleLanes>(points + k * SINGLE_LANES) > edge;
            }
            const auto all = load<std::array<std::int32_t, BYTE_LANES>>(counts);
            std::int8_t *out = &bytes(column, start);
            for (Int k = 0; k < BYTE_LANES; ++k) out[k] = std::int8_t(all[k] + LOWEST);
        }
    }
    return bytes;
}

// For the first Width * BYTE_LANES rows.
template <Int Width> void BatchedForest::find_leaves(Int tree, const std::int8_t *bytes, Byte *leaves) const {
    ByteLanes reached[Width] = {};
    for (const Split &split : Span<const Split>(splits).between(offsets[tree], offsets[tree + 1])) {
        const ByteLanes new_leaf = ByteLanes{} + split.new_leaf;
#pragma GCC unroll 8
        for (Int k = 0; k < Width; ++k) {
            const auto counts = load<ByteLanes>(bytes + split.column_start + k * BYTE_LANES);
            reached[k] = (reached[k] == split.divided_leaf) & (counts > split.last_on_left) ? new_leaf : reached[k];
        }
    }
#pragma GCC unroll 8
    for (Int k = 0; k < Width; ++k) store(leaves + k * BYTE_LANES, reached[k]);
}

void BatchedForest::add(Matrix<const float> scaled, Span<double> out) const {
    const Table<std::int8_t> bytes = bytes_of(scaled);
    const Int tree_count = offsets.size() - 1;
    alignas(CACHE_LINE) Byte leaves[TREE_GROUP][BATCH_ROWS];
    const double *tables[TREE_GROUP];
    for (Int first = 0; first < tree_count; first += TREE_GROUP) {
        const Int count = std::min(TREE_GROUP, tree_count - first);
        for (Int tree = 0; tree < count; ++tree) {
            tables[tree] = &values[offsets[first + tree] + first + tree];
            // The completions of one row fit into a single register.
            if (out.size <= BYTE_LANES) {
                find_leaves<1>(first + tree, bytes.data, leaves[tree]);
            } else {
                find_leaves<BATCH_ROWS / BYTE_LANES>(first + tree, bytes.data, leaves[tree]);
            }
        }
        for (Int start = 0; start < out.size; start += TOGETHER) {
            double totals[TOGETHER] = {};
            for (Int tree = 0; tree < count; ++tree) {
                const auto low = load<std::uint32_t>(&leaves[tree][start]),
                           high = load<std::uint32_t>(&leaves[tree][start + 4]);
#pragma GCC unroll 8
                for (Int k = 0; k < TOGETHER; ++k) totals[k] += tables[tree][Byte((k < 4 ? low : high) >> k % 4 * 8)];
            }
            for (Int k = 0; k < std::min(TOGETHER, out.size - start); ++k) out[start + k] += totals[k];
        }
    }
}
