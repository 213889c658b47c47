#include "learners/networks.hpp"

#include "numerics/lanes.hpp"
#include "numerics/products.hpp"

namespace {

constexpr float MOMENTUM = 0.9f, SMOOTHING = 0.98f;

// The weights, or the loss's slopes by them.
struct Layers {
    Matrix<float> first, second;
    Span<float> last, gates;

    Layers(float *all, Int inputs, Int width)
        : first(all, inputs + 1, width), second(first.flat().end(), width + 1, width),
          last(second.flat().end(), width + 1), gates(last.end(), inputs) {}
};

float dot(Singles one, Singles other) {
    SingleLanes sums = {};
    for (Int at = 0; at < one.size; at += SINGLE_LANES)
        sums += load<SingleLanes>(&one[at]) * load<SingleLanes>(&other[at]);
    return total_of(sums);
}

// `out` gets size * (g(a) - 1), which is about centred, and `slopes` that of g(a) = a + sqrt(a^2 + 1).
void forward(Matrix<const float> layer, Matrix<const float> inputs, float size, Matrix<float> out,
             Matrix<float> slopes) {
    multiply(Factor::of(inputs), layer.part(0, inputs.columns), out);
    const float *__restrict biases = layer[inputs.columns].data;
    for (Int row = 0; row < out.rows; ++row) {
        float *__restrict units = out[row].data, *__restrict own = slopes[row].data;
        for (Int unit = 0; unit < out.columns; ++unit) {
            const float sum = units[unit] + biases[unit], root = std::sqrt(sum * sum + 1);
            units[unit] = (sum + root - 1) * size;
            own[unit] = 1 + sum / root;
        }
    }
}

// The slopes by a layer's weights and biases, from those by its sums.
void backward(Matrix<const float> inputs, Matrix<const float> by_sums, Singles ones, Matrix<float> by_layer) {
    multiply(Factor::transpose_of(inputs), by_sums, by_layer.part(0, inputs.columns));
    multiply({ones.data, 0, 1}, by_sums, by_layer.part(inputs.columns, 1));
}

void adam_step(Matrix<float> state, Singles slopes, float rate, float kept) {
    float *__restrict weights = state[0].data, *__restrict means = state[1].data, *__restrict squares = state[2].data;
    for (Int at = 0; at < slopes.size; ++at) {
        means[at] += (1 - MOMENTUM) * (slopes[at] - means[at]);
        squares[at] += (1 - SMOOTHING) * (slopes[at] * slopes[at] + 1e-16f - squares[at]);
        weights[at] = kept * weights[at] - rate * means[at] / std::sqrt(squares[at]);
    }
}

} // namespace

double train_steps(const NetworkState &state, Matrix<const float> x, Singles y, Singles shares, Int batch, Floats rates,
                   double mean_error) {
    const Int inputs = state.inputs, width = state.width, count = inputs + (inputs + width + 3) * width + 1;
    require(width > 0 && width % SINGLE_LANES == 0 && state.sizes.size == 3, "network");
    require(state.weights.rows == 3 && state.weights.columns == count, "network");
    require(state.bounds.rows == 2 && state.bounds.columns <= count, "network");
    require(x.columns == inputs && y.size == x.rows && shares.size == x.rows, "rows");
    require(batch > 0 && batch * rates.size <= x.rows, "rows");
    std::vector<float> ones(batch, 1), gradients(batch);
    const Table<float> weights(state.weights), slopes(1, count);
    const Layers layers(weights.data, inputs, width), by(slopes.data, inputs, width);
    const Table<float> gated(batch, inputs), lower(batch, width), upper(batch, width);
    const Table<float> by_lower(batch, width), by_upper(batch, width), turned(width, width);
    const float of_x = state.sizes[0], of_lower = state.sizes[1], of_upper = state.sizes[2];
    for (Int step = 0; step < rates.size; ++step) {
        const Matrix<const float> own = x.part(step * batch, batch);
        for (Int row = 0; row < batch; ++row) {
            for (Int at = 0; at < inputs; ++at) gated(row, at) = own(row, at) * (layers.gates[at] * of_x);
        }
        forward(layers.first, gated, of_lower, lower, by_lower);
        forward(layers.second, lower, 1, upper, by_upper);

        float sizes = 0, total = 0;
        for (Int row = 0; row < batch; ++row) {
            gradients[row] = dot(upper[row], layers.last) * of_upper + layers.last[width] - y[step * batch + row];
            sizes += std::abs(gradients[row]);
        }
        mean_error += 0.05 * (double(sizes) / batch - mean_error);
        const float bend = float(square(state.huber_scale * mean_error + 1e-6));
        for (Int row = 0; row < batch; ++row) {
            const float error = gradients[row];
            total += gradients[row] = shares[step * batch + row] * error / std::sqrt(error * error + bend);
            const float size = gradients[row] * of_upper;
            for (Int unit = 0; unit < width; ++unit) by_upper(row, unit) *= size * layers.last[unit];
        }
        multiply({gradients.data(), 0, 1}, upper, {by.last.data, 1, width});
        by.last[width] = total;
        backward(lower, by_upper, ones, by.second);
        for (Int row = 0; row < width; ++row) {
            for (Int unit = 0; unit < width; ++unit) turned(row, unit) = layers.second(unit, row);
        }
        // The upper layer's outputs have served, and make room for the slopes by the lower one's.
        multiply(Factor::of(by_upper), turned, upper);
        for (Int at = 0; at < batch * width; ++at) by_lower.data[at] *= upper.data[at];
        backward(own, by_lower, ones, by.first);
        for (Int at = 0; at < inputs; ++at) {
            by.gates[at] = dot(by.first[at], layers.first[at]);
            const float gate = layers.gates[at];
            for (float &slope : by.first[at]) slope *= gate;
        }
        adam_step(weights, slopes[0], float(rates[step]), float(1 - rates[step] * state.decay));
        for (Int at = 0; at < state.bounds.columns; ++at)
            weights(0, at) = within(weights(0, at), state.bounds(0, at), state.bounds(1, at));
    }
    copy<float>(weights.flat(), state.weights.flat());
    return mean_error;
}
