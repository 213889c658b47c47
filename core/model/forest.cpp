#include "model/forest.hpp"

#include "model/batched_forest.hpp"

namespace {

constexpr Int FEWEST_BATCHED = 16;

// Every walk ends: a split leads onward within its own tree, and only a leaf leads to itself.
void check(const Trees &trees, Int inputs) {
    const Int count = trees.nodes.rows;
    require(trees.nodes.columns == 2 && trees.thresholds.size == count && trees.values.size == count, "forest");
    require(are_below(trees.roots, count) && (trees.roots.size ? trees.roots[0] == 0 : count == 0), "forest");
    for (Int tree = 0; tree < trees.roots.size; ++tree) {
        const Int end = trees.end_of(tree);
        require(trees.roots[tree] < end, "forest");
        for (Int node = trees.roots[tree]; node < end; ++node) {
            const Int left = trees.nodes(node, 1);
            const bool goes_on = left > node && left + 1 < end && !std::isnan(trees.thresholds[node]);
            const bool stays = left == node && trees.thresholds[node] == INFINITE;
            require((goes_on || stays) && trees.nodes(node, 0) < inputs && std::isfinite(trees.values[node]), "forest");
        }
    }
}

} // namespace

Forest::Forest(Trees trees, LabelOrders orders, Int inputs) : trees(trees), orders(orders) {
    require(are_below(orders.sources, inputs), "forest");
    require(are_offsets(orders.offsets, orders.sources.size, orders.places.size, 1), "forest");
    check(trees, inputs + orders.sources.size);
}

// The inputs, and after them a column for each order.
Table<float> Forest::with_places(Matrix<const float> scaled) const {
    Table<float> wider(scaled.rows, scaled.columns + orders.sources.size);
    for (Int row = 0; row < scaled.rows; ++row) {
        copy(scaled[row], wider[row].part(0, scaled.columns));
        for (Int k = 0; k < orders.sources.size; ++k) {
            const Bytes places = orders.places.between(orders.offsets[k], orders.offsets[k + 1]);
            const double code = scaled(row, orders.sources[k]) + 0.5;
            wider(row, scaled.columns + k) = places[0 < code && code < places.size ? Int(code) : 0];
        }
    }
    return wider;
}

// Trees are walked side by side, to hide each load's wait.
void Forest::add_by_row(Matrix<const float> scaled, Span<double> out) const {
    for (Int first = 0; first < trees.roots.size; first += TREE_GROUP) {
        const Ints roots = trees.roots.part(first, std::min(TREE_GROUP, trees.roots.size - first));
        for (Int row = 0; row < out.size; ++row) {
            const Singles inputs = scaled[row];
            Int places[TREE_GROUP];
            std::copy(roots.begin(), roots.end(), places);
            for (Int moved = 1; moved;) {
                moved = 0;
                for (Int tree = 0; tree < roots.size; ++tree) {
                    const std::uint32_t *node = trees.nodes.data + 2 * places[tree];
                    const Int child = node[1] + (inputs[node[0]] > trees.thresholds[places[tree]]);
                    moved |= child ^ places[tree];
                    places[tree] = child;
                }
            }
            double total = 0;
            for (Int tree = 0; tree < roots.size; ++tree) total += trees.values[places[tree]];
            out[row] += total;
        }
    }
}

void Forest::add(Matrix<const float> scaled, Span<double> out) const {
    if (!trees.roots.size) return;
    if (out.size >= FEWEST_BATCHED) {
        std::call_once(batched->is_laid_out, [&] { batched->forest = BatchedForest::of(trees); });
    }
    for (Int start = 0; start < out.size; start += BATCH_ROWS) {
        const Int count = std::min(BATCH_ROWS, out.size - start);
        const Table<float> wider = orders.sources.size ? with_places(scaled.part(start, count)) : Table<float>();
        const Matrix<const float> some = orders.sources.size ? Matrix<const float>(wider) : scaled.part(start, count);
        if (count >= FEWEST_BATCHED && batched->forest) {
            batched->forest->add(some, out.part(start, count));
        } else {
            add_by_row(some, out.part(start, count));
        }
    }
}
