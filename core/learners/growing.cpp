#include "learners/growing.hpp"

#include "numerics/lanes.hpp"

// Puts the rows that go left first, each side in its order, and counts them.
Int Grower::divide(const Split &split, Span<Row> rows) {
    const Byte *column = codes.by_input[split.input].data, last_bin = Byte(split.last_bin);
    Row *highs = spare.data();
    Int count = 0;
#pragma GCC unroll 4
    for (Int at = 0; at < rows.size; ++at) {
        const Row row = rows[at];
        rows[at - count] = highs[count] = row;
        count += column[row] > last_bin;
    }
    std::copy_n(highs, count, rows.end() - count);
    return rows.size - count;
}

const std::vector<Leaf> &Grower::grow(Ints inputs, Ints packed, double per_weight, Span<Row> rows, Span<Row> out_of_bag,
                                      Matrix<std::uint32_t> nodes, Span<double> gains) {
    Int total = 0;
    for (Row row : rows) total += packed[row];
    leaves.assign(1, {rows, out_of_bag, 0, 0, total, {}});
    splitter.split_root(leaves[0], inputs, packed, per_weight);
    // The leading bits of each leaf's gain, and then its number. A maximum of integers is vectorised.
    std::int32_t keys[MOST_LEAVES] = {};
    auto note = [&](Int at) {
        const float gain = leaves[at].split.gain;
        keys[at] = gain > 0 ? (bits_as<std::int32_t>(gain) & -MOST_LEAVES) | std::int32_t(at) : -1;
    };
    note(0);
    for (Int count = 1; count < most_leaves; ++count) {
        std::int32_t best = -1;
        for (Int at = 0; at < count; ++at) best = std::max(best, keys[at]);
        if (best < 0) break;
        const Int at = best % MOST_LEAVES, child = 2 * count - 1;
        const Leaf parent = leaves[at];
        const Split &split = parent.split;
        gains[split.input] += split.gain;
        const Span<std::uint32_t> node = nodes[parent.node];
        node[0] = std::uint32_t(split.input), node[1] = std::uint32_t(child), node[2] = std::uint32_t(split.last_bin);
        const Int lows = divide(split, parent.rows), others = divide(split, parent.out_of_bag),
                  depth = parent.depth + 1;
        leaves[at] = {parent.rows.part(0, lows),
                      parent.out_of_bag.part(0, others),
                      child,
                      depth,
                      split.left,
                      parent.histogram,
                      parent.range};
        leaves.push_back({parent.rows.from(lows), parent.out_of_bag.from(others), child + 1, depth,
                          parent.total - split.left, parent.histogram, parent.range});
        splitter.divide_range(split.input, leaves[at], leaves[count]);
        if (count + 1 < most_leaves) splitter.split_children(leaves[at], leaves[count]);
        note(at), note(count);
    }
    return leaves;
}
