#include "bindings/parts.hpp"
#include "vines/adaptive.hpp"
#include "vines/gridding.hpp"
#include "vines/vine.hpp"

namespace {

Batch batch_of(Reader &read, nb::handle batch) {
    return {read.floats(batch, "anchor"), read.rows(batch, "columns"), read.ints(batch, "rows"),
            read.ints(batch, "swapped")};
}

std::vector<Rows> grids_of(Reader &read, nb::list grids) {
    std::vector<Rows> found;
    for (nb::handle grid : grids) found.push_back(read.matrix_of<const double>(grid, "grid"));
    return found;
}

// A copy of the values, for a function that replaces them.
std::vector<double> copy_beside(Floats given, Floats values) {
    require(given.size == values.size, "rows");
    return {values.begin(), values.end()};
}

void bind_grids(nb::module_ &core) {
    core.attr("GRID_SIZES") = nb::make_tuple(GRID_SIZES[0], GRID_SIZES[1], GRID_SIZES[2], GRID_SIZES[3]);
    core.attr("FLOOR_ROWS") = FLOOR_ROWS;
    core.def("nodes_of", [](Int size) { return Axis::of(size).nodes; });
    core.def("make_margins_uniform", make_margins_uniform, WithoutGil());

    auto density = [](const GridPair &pair, Floats given, Floats values) {
        std::vector<double> out = copy_beside(given, values);
        pair.density(given, out);
        return out;
    };
    auto hfunc = [](const GridPair &pair, Floats given, Floats values) {
        std::vector<double> out = copy_beside(given, values);
        pair.hfunc(given, out);
        return out;
    };
    auto hinv = [](const GridPair &pair, Floats given, Floats levels) {
        std::vector<double> out = copy_beside(given, levels);
        pair.hinv(given, {out.data(), 1, levels.size});
        return out;
    };
    nb::class_<GridPair>(core, "GridPair")
        .def(nb::init<Rows>())
        .def("density", density, WithoutGil())
        .def("hfunc", hfunc, WithoutGil())
        .def("hinv", hinv, WithoutGil());
}

void bind_chain(nb::module_ &core) {
    auto build = [](Chain *chain, bool is_d_vine, nb::list pairs, nb::list links) {
        Reader read;
        const std::vector<Rows> own = grids_of(read, pairs), others = grids_of(read, links);
        without_gil([&] { new (chain) Chain(is_d_vine, own, others); });
    };
    auto condition = [](const Chain &chain, Matrix<double> predictors) {
        require(predictors.rows == chain.steps(), "predictors");
        chain.condition(predictors);
    };
    auto invert = [](const Chain &chain, Rows conditioned, Matrix<double> levels) {
        require(conditioned.rows == chain.steps() && conditioned.columns == levels.columns, "predictors");
        chain.invert(conditioned, levels);
    };
    nb::class_<Chain>(core, "Chain")
        .def("__init__", build)
        .def_prop_ro("nbytes", &Chain::bytes)
        .def("condition", condition, WithoutGil())
        .def("invert", invert, WithoutGil());
}

void bind_ladder(nb::module_ &core) {
    core.attr("INDEPENDENT") = INDEPENDENT;
    core.attr("GAUSSIAN") = GAUSSIAN;
    core.attr("BIN_SPACING") = SPACING;
    auto choose = [](const Ladder &ladder, nb::handle given, Floats weights) {
        Reader read;
        const Batch batch = batch_of(read, given);
        nb::list choices;
        for (const PairChoice &own : without_gil([&] { return ladder.choose(batch, weights); })) {
            choices.append(nb::make_tuple(own.loglik, own.edf, own.choice));
        }
        return choices;
    };
    auto condition = [](const Ladder &ladder, nb::handle given, Ints choices, Floats weights) {
        Reader read;
        const Batch batch = batch_of(read, given);
        return without_gil([&] { return ladder.condition(batch, choices, weights); });
    };
    auto grid = [](const Ladder &ladder, Floats first, Floats second, Floats weights, Int choice) {
        return ladder.grid(normal_scores(first), normal_scores(second), weights, choice);
    };
    nb::class_<Ladder>(core, "Ladder")
        .def(nb::init<Floats, Floats, double>())
        .def("choose", choose)
        .def("condition", condition)
        .def("grid", grid, WithoutGil());
}

} // namespace

void bind_vines(nb::module_ &core) {
    bind_grids(core);
    bind_chain(core);
    bind_ladder(core);
}
