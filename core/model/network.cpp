#include "model/network.hpp"

#include "numerics/lanes.hpp"

namespace {

// The order of every sum here is part of the stored format: in single precision, another would change the seventh
// digit.
constexpr Int WIDTH = UNITS / SINGLE_LANES;
// Rows at a time. Their layers stay in the first-level cache.
constexpr Int ROWS = 16;

// The sums of the UNITS units from this one on. Four inputs go at a time, so that an addition seldom waits.
void sum_units(Matrix<const float> weights, Singles inputs, Int unit, float *out) {
    auto line = [&](Int input, Int k) { return load<SingleLanes>(&weights(input, unit) + k * SINGLE_LANES); };
    SingleLanes sums[WIDTH];
#pragma GCC unroll 8
    for (Int k = 0; k < WIDTH; ++k) sums[k] = line(inputs.size, k);
    Int at = 0;
    for (; at + 4 <= inputs.size; at += 4) {
        const float *own = &inputs[at];
#pragma GCC unroll 8
        for (Int k = 0; k < WIDTH; ++k) {
            sums[k] += (line(at, k) * own[0] + line(at + 1, k) * own[1]) +
                       (line(at + 2, k) * own[2] + line(at + 3, k) * own[3]);
        }
    }
    for (; at < inputs.size; ++at) {
#pragma GCC unroll 8
        for (Int k = 0; k < WIDTH; ++k) sums[k] += line(at, k) * inputs[at];
    }
#pragma GCC unroll 8
    for (Int k = 0; k < WIDTH; ++k) store(out + k * SINGLE_LANES, sums[k]);
}

void apply_layer(Matrix<const float> weights, Matrix<const float> inputs, Matrix<float> out) {
    for (Int unit = 0; unit < out.columns; unit += UNITS) {
        for (Int row = 0; row < out.rows; ++row) sum_units(weights, inputs[row], unit, &out(row, unit));
    }
    for (float &sum : out.flat()) sum += std::sqrt(sum * sum + 1);
}

// Of UNITS products, whose halves are added until one value is left.
float dot(const float *one, const float *other) {
    auto pair = [&](Int k) {
        const Int low = k * SINGLE_LANES, high = low + UNITS / 2;
        return load<SingleLanes>(one + low) * load<SingleLanes>(other + low) +
               load<SingleLanes>(one + high) * load<SingleLanes>(other + high);
    };
    return total_of((pair(0) + pair(2)) + (pair(1) + pair(3)));
}

} // namespace

Network::Network(Matrix<const float> first, Matrix<const float> second, Singles last, Int inputs)
    : first(first), second(second), last(last) {
    require(first.rows == inputs + 1 && second.rows == first.columns + 1 && last.size == second.columns, "networks");
    require(first.columns % UNITS == 0 && second.columns % UNITS == 0, "networks");
}

void Network::add(Matrix<const float> scaled, Span<double> out) const {
    const Table<float> lower(std::min(ROWS, out.size), first.columns), upper(lower.rows, second.columns);
    for (Int start = 0; start < out.size; start += ROWS) {
        const Int count = std::min(ROWS, out.size - start);
        apply_layer(first, scaled.part(start, count), lower.part(0, count));
        apply_layer(second, lower.part(0, count), upper.part(0, count));
        for (Int unit = 0; unit < last.size; unit += UNITS) {
            for (Int row = 0; row < count; ++row) out[start + row] += dot(&upper(row, unit), &last[unit]);
        }
    }
}
