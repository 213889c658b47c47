#include <nanobind/stl/tuple.h>

#include "bindings/parts.hpp"
#include "learners/booster.hpp"
#include "learners/networks.hpp"

namespace {

Settings settings_of(nb::handle part) {
    const nb::object shape = part.attr("shape");
    const auto [least, most] = nb::cast<std::tuple<double, double>>(part.attr("input_shares"));
    return {{whole(shape, "leaves"), whole(shape, "depth"), whole(shape, "least_rows"), number(shape, "penalty"),
             flag(shape, "random_splits")},
            number(part, "rate"),
            least,
            most,
            number(part, "row_share")};
}

} // namespace

void bind_learners(nb::module_ &core) {
    core.def("boost", [](nb::handle part, nb::handle given, Int rounds, double huber_scale, std::uint32_t seed) {
        Reader read;
        const BoosterState state{
            {read.matrix<const Byte>(part, "by_input"), read.ints(part, "counts"), read.floats(part, "directions")},
            read.singles(part, "target"),
            read.singles(part, "weights"),
            read.vector<float>(part, "predictions"),
            read.vector<double>(part, "recent_gains")};
        const Settings settings = settings_of(given);
        Grown grown = without_gil([&] { return boost(state, settings, rounds, huber_scale, seed); });
        return std::tuple(std::move(grown.nodes), std::move(grown.values), std::move(grown.sizes));
    });
    core.def("train_steps", [](nb::handle part, Matrix<const float> x, Singles y, Singles shares, Int batch,
                               Floats rates, double mean_error) {
        Reader read;
        const NetworkState state{whole(part, "inputs"),
                                 whole(part, "width"),
                                 read.matrix<float>(part, "weights"),
                                 read.singles(part, "sizes"),
                                 number(part, "decay"),
                                 number(part, "huber_scale"),
                                 read.matrix<const float>(part, "bounds")};
        return without_gil([&] { return train_steps(state, x, y, shares, batch, rates, mean_error); });
    });
}
