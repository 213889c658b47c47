#include "learners/splits.hpp"

#include <array>
#include <numeric>

#include "numerics/lanes.hpp"

namespace {

// The fall in the loss, but for a term that all splits of a leaf share. It is 0 where a side is too light.
float score_of(float below, float low, float above, float high, float least, float penalty) {
    const float score =
        (below * below * (high + penalty) + above * above * (low + penalty)) / ((low + penalty) * (high + penalty));
    return std::min(low, high) >= least ? score : 0;
}

// Scores are never negative, so their bits are in their order, and a maximum of integers is vectorised.
Int first_highest(Singles scores) {
    constexpr Int BLOCK = 4 * SINGLE_LANES;
    std::int32_t highest = 0;
    for (float score : scores) highest = std::max(highest, bits_as<std::int32_t>(score));
    Int at = 0;
    for (; at + BLOCK < scores.size; at += BLOCK) {
        auto found = [&](Int k) { return load<IntLanes>(&scores[at + k * SINGLE_LANES]) == highest; };
        const auto words = bits_as<std::array<Int, 4>>(found(0) | found(1) | found(2) | found(3));
        if (words[0] | words[1] | words[2] | words[3]) break;
    }
    while (at + 1 < scores.size && bits_as<std::int32_t>(scores[at]) != highest) ++at;
    return at;
}

} // namespace

// A histogram has room for any byte past its last input's start.
Splitter::Splitter(Codes codes, Shape shape, Generator &generator)
    : codes(codes), shape(shape), generator(generator),
      is_monotone(std::any_of(codes.directions.begin(), codes.directions.end(), [](double own) { return own != 0; })),
      histograms(shape.random_splits ? 0 : shape.leaves,
                 std::accumulate(codes.counts.begin(), codes.counts.end(), 256)),
      scores(histograms.columns) {}

// Several inputs in one pass over the rows, with their places in registers.
template <Int Count> void Splitter::count_inputs(Int first, const Leaf &leaf) const {
    Int *bins[Count];
    const Byte *columns[Count];
    for (Int k = 0; k < Count; ++k) {
        bins[k] = &leaf.histogram[offsets[first + k]];
        columns[k] = codes.by_input[inputs[first + k]].data;
    }
    const Int *values = packed.data;
    for (const Row row : leaf.rows) {
        const Int value = values[row];
        Byte own[Count];
#pragma GCC unroll 8
        for (Int k = 0; k < Count; ++k) own[k] = columns[k][row];
#pragma GCC unroll 8
        for (Int k = 0; k < Count; ++k) bins[k][own[k]] += value;
    }
}

void Splitter::count_rows(Leaf &leaf) {
    const Span<Int> histogram = leaf.histogram = histograms[used_histograms++].part(0, offsets.back());
    std::fill(histogram.begin(), histogram.end(), 0);
    const Int count = inputs.size();
    Int first = 0;
    for (; first + 4 <= count; first += 4) count_inputs<4>(first, leaf);
    if (count - first == 3) count_inputs<3>(first, leaf);
    if (count - first == 2) count_inputs<2>(first, leaf);
    if (count - first == 1) count_inputs<1>(first, leaf);
    for (Int k = 1; k < count; ++k) histogram[offsets[k]] -= leaf.total;
    Int running = 0;
#pragma GCC unroll 8
    for (Int &entry : histogram) entry = running += entry;
}

// The gain itself, with both sides held within the leaf's range. It is 0 for a split that goes the wrong way.
float Splitter::monotone_score(const Leaf &leaf, Int input, float below, float low, float least) const {
    const float gradient = gradient_of(leaf.total), weight = weight_of(leaf.total);
    const float above = gradient - below, high = weight - low;
    const Range range = leaf.range;
    const float rise = range.value(above, high + penalty) - range.value(below, low + penalty);
    const float gain = range.score(below, low + penalty) + range.score(above, high + penalty) -
                       range.score(gradient, weight + penalty);
    return std::min(low, high) >= least && rise * float(codes.directions[input]) >= 0 && gain > 0 ? gain : 0;
}

void Splitter::divide_range(Int input, Leaf &low, Leaf &high) const {
    if (codes.directions[input] == 0) return;
    auto value = [&](const Leaf &leaf) {
        return leaf.range.value(gradient_of(leaf.total), weight_of(leaf.total) + penalty);
    };
    const bool rises = codes.directions[input] > 0;
    (rises ? low : high).range.high = (rises ? high : low).range.low = (value(low) + value(high)) / 2;
}

// It lies in the middle of its gap.
Split Splitter::best_of_all(const Leaf &leaf, float least) {
    const Ints histogram = leaf.histogram;
    const Span<float> all(scores.data(), histogram.size);
    const float own = penalty;
    const std::int32_t gradient = std::int32_t(leaf.total >> 32), weight = std::int32_t(leaf.total);
    for (std::size_t k = 0; is_monotone && k < inputs.size(); ++k) {
        for (Int at = offsets[k], end = offsets[k + 1]; at < end; ++at)
            all[at] = monotone_score(leaf, inputs[k], gradient_of(histogram[at]), weight_of(histogram[at]), least);
    }
    for (Int at = is_monotone ? all.size : 0; at < all.size; ++at) {
        const std::int32_t below = std::int32_t(histogram[at] >> 32), low = std::int32_t(histogram[at]);
        all[at] = score_of(float(below), float(low), float(gradient - below), float(weight - low), least, own);
    }
    const Int first = first_highest(all);
    Int last = first;
    while (all[first] > 0 && last + 1 < histogram.size && histogram[last + 1] == histogram[first]) ++last;
    const Int place = (first + last + (generator.uniform() < 0.5)) / 2;
    const Int k = std::upper_bound(offsets.begin(), offsets.end(), place) - offsets.begin() - 1;
    return {all[first], inputs[k], place - offsets[k], histogram[place]};
}

// One pass over the rows sums the left sides of eight inputs, which takes less than their histograms would.
Split Splitter::best_of_drawn(const Leaf &leaf, float least) {
    const std::int32_t gradient = std::int32_t(leaf.total >> 32), weight = std::int32_t(leaf.total);
    Split best;
    for (Int first = 0; first < by_row.columns; first += SINGLE_LANES) {
        const Int count = std::min<Int>(SINGLE_LANES, inputs.size() - first), width = by_row.columns;
        std::int32_t ends[SINGLE_LANES] = {};
        for (Int k = 0; k < count; ++k)
            ends[k] = std::int32_t(generator.below(codes.counts[inputs[first + k]] - 1) + 1);
        const IntLanes bounds = load<IntLanes>(ends);
        IntLanes belows = {}, lows = {};
        for (const Row row : leaf.rows) {
            const Byte *own = by_row.data + row * width + first;
            const IntLanes is_left = IntLanes{own[0], own[1], own[2], own[3], own[4], own[5], own[6], own[7]} < bounds;
            const auto halves = load<std::array<std::int32_t, 2>>(&packed[row]);
            lows += is_left & halves[0], belows += is_left & halves[1];
        }
        float all[SINGLE_LANES];
        for (Int k = 0; k < SINGLE_LANES; ++k) {
            all[k] = score_of(float(belows[k]), float(lows[k]), float(gradient - belows[k]), float(weight - lows[k]),
                              least, penalty);
        }
        for (Int k = 0; is_monotone && k < count; ++k)
            all[k] = monotone_score(leaf, inputs[first + k], float(belows[k]), float(lows[k]), least);
        Int k = 0;
        for (Int other = 1; other < SINGLE_LANES; ++other) k = all[other] > all[k] ? other : k;
        if (all[k] > best.gain) best = {all[k], inputs[first + k], ends[k] - 1, belows[k] * (Int(1) << 32) + lows[k]};
    }
    return best;
}

void Splitter::find_split(Leaf &leaf) {
    if (!may_split(leaf)) return;
    const float gradient = gradient_of(leaf.total), weight = weight_of(leaf.total);
    const float least = float(std::max((shape.least_rows - 0.5) * weight / leaf.rows.size, 0.5));
    leaf.split = shape.random_splits ? best_of_drawn(leaf, least) : best_of_all(leaf, least);
    if (!is_monotone) leaf.split.gain -= gradient * gradient / (weight + penalty);
}

void Splitter::split_root(Leaf &root, Ints chosen, Ints tree_packed, double per_weight) {
    packed = tree_packed, penalty = float(shape.penalty * per_weight), used_histograms = 0;
    if (!std::equal(chosen.begin(), chosen.end(), inputs.begin(), inputs.end())) {
        inputs.assign(chosen.begin(), chosen.end());
        offsets.assign(1, 0);
        for (Int input : inputs) offsets.push_back(offsets.back() + codes.counts[input]);
        if (shape.random_splits) {
            const Int rows = packed.size, width = ceil_divide(chosen.size, SINGLE_LANES) * SINGLE_LANES;
            if (by_row.columns != width) by_row = Table<Byte>(rows, width);
            for (Int k = 0; k < chosen.size; ++k) {
                const Byte *column = codes.by_input[chosen[k]].data;
                Byte *out = by_row.data + k;
#pragma GCC unroll 8
                for (Int row = 0; row < rows; ++row) out[row * width] = column[row];
            }
        }
    }
    if (!shape.random_splits) count_rows(root);
    find_split(root);
}

void Splitter::split_children(Leaf &low, Leaf &high) {
    Leaf &small = low.rows.size < high.rows.size ? low : high, &large = &small == &low ? high : low;
    if (!may_split(large)) return;
    if (!shape.random_splits) {
        count_rows(small);
        const Span<Int> own = small.histogram, rest = large.histogram;
        for (Int place = 0; place < own.size; ++place) rest[place] -= own[place];
    }
    find_split(low);
    find_split(high);
}
