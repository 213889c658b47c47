#include <nanobind/stl/tuple.h>

#include "bindings/parts.hpp"
#include "forecasting/decomposition.hpp"
#include "forecasting/forecaster.hpp"
#include "forecasting/interventions.hpp"
#include "forecasting/sums.hpp"
#include "forecasting/upper_tail.hpp"

namespace {

using HeldForecaster = Held<Forecaster>;

Grid grid_of(Reader &read, nb::handle part) {
    const Grid grid{whole(part, "kind"), number(part, "size"), number(part, "start"), whole(part, "cycle"),
                    read.ints(part, "slots")};
    grid.check();
    return grid;
}

History history_of(Reader &read, nb::handle part) {
    const History history{read.ints(part, "offsets"),
                          read.ints(part, "firsts"),
                          read.floats(part, "values"),
                          read.singles(part, "weights"),
                          read.singles(part, "scatter"),
                          read.singles(part, "effects"),
                          read.matrix<const float>(part, "features")};
    history.check();
    return history;
}

Calendar calendar_of(Reader &read, nb::handle part) {
    return {read.ints(part, "seasons"), read.rows(part, "profiles"),  whole(part, "first"),
            whole(part, "stride"),      read.singles(part, "events"), read.vector<const Byte>(part, "holidays")};
}

Panel panel_of(Reader &read, nb::handle part) {
    const Floats taylor = read.floats(part, "taylor");
    require(taylor.size == 6, "taylor");
    const Panel panel{history_of(read, part.attr("history")),
                      calendar_of(read, part.attr("calendar")),
                      read.ints(part, "groups"),
                      read.rows(part, "statics"),
                      read.curve(part.attr("link")),
                      {taylor[0], taylor[1], taylor[2], taylor[3], taylor[4], taylor[5]},
                      number(part, "resolution"),
                      whole(part, "horizon"),
                      whole(part, "window")};
    panel.check();
    return panel;
}

States states_of(Reader &read, nb::handle part, const Panel &panel) {
    const States states{read.ints(part, "series"),   read.ints(part, "starts"),
                        read.ints(part, "origins"),  read.rows(part, "statistics"),
                        read.rows(part, "loadings"), read.stacked<const double>(part, "smoothers"),
                        read.rows(part, "recent"),   read.stacked<const float>(part, "seasons")};
    states.check(panel);
    return states;
}

Covariates covariates_of(Reader &read, nb::handle part, const Panel &panel) {
    const Covariates covariates{read.ints(part, "columns"), read.floats(part, "deviations"), read.ints(part, "lags")};
    covariates.check(panel);
    return covariates;
}

Ensemble ensemble_of(Reader &read, nb::handle part, Int inputs) {
    auto terms = [&](const char *name) { return read.terms(part.attr(name), inputs); };
    return {{terms("ridge"), terms("trees"), terms("network")},
            terms("spread"),
            read.floats(part, "weights"),
            number(part, "power"),
            number(part, "growth"),
            number(part, "least_width"),
            read.matrix<const float>(part, "limits")};
}

FeatureEffects effects_of(Reader &read, nb::handle part, Int columns) {
    const Encoding encoding = read.encoding(part.attr("encoding"), columns);
    return {columns, encoding, read.regressor(part.attr("regressor"), encoding.inputs()),
            read.regressor(part.attr("spread"), encoding.inputs())};
}

Forecaster forecaster_of(Reader &read, nb::handle part) {
    const Int features = whole(part, "features");
    const Panel panel = panel_of(read, part.attr("panel"));
    const Covariates covariates = covariates_of(read, part.attr("covariates"), panel);
    Forecaster forecaster{features,
                          grid_of(read, part.attr("grid")),
                          panel,
                          states_of(read, part.attr("states"), panel),
                          effects_of(read, part.attr("effects"), features + TIMELINE),
                          {read.ints(part, "known"), read.ints(part, "labelled"), number(part, "year")},
                          covariates,
                          ensemble_of(read, part.attr("ensemble"), inputs_of(panel, covariates)),
                          read.curves(part.attr("ranks"), CANDIDATES),
                          nb::cast<const Chain *>(part.attr("chain")),
                          read.output_map(part.attr("output_map")),
                          number(part, "tail_reach")};
    forecaster.check();
    return forecaster;
}

void bind_states(nb::module_ &core) {
    core.attr("FARTHEST_STEP") = FARTHEST_STEP;
    core.attr("LOADING_DEVIATION") = LOADING_DEVIATION;
    core.attr("KEPT_SMOOTHERS") = KEPT;
    core.def("moving_average", moving_average, WithoutGil());
    core.def("suspects", suspects, WithoutGil());
    core.def("running_median", running_median, WithoutGil());
    core.def("median_steps", median_steps, WithoutGil());
    core.def("steps_of", [](nb::handle part, Floats times) {
        Reader read;
        const Grid grid = grid_of(read, part);
        return without_gil([&] { return grid.steps_of(times); });
    });
    core.def("deviations", [](nb::handle part, Int period) {
        Reader read;
        const History history = history_of(read, part);
        return without_gil([&] { return deviations(history, period); });
    });
    core.def("check_states", [](nb::handle panel, nb::handle states) {
        Reader read;
        states_of(read, states, panel_of(read, panel));
    });
    core.def("states_at", [](nb::handle part, Ints series, Ints origins) {
        Reader read;
        const Panel panel = panel_of(read, part);
        NewStates own = without_gil([&] { return states_at(panel, series, origins); });
        return std::tuple(std::move(own.starts), std::move(own.origins), std::move(own.statistics),
                          std::move(own.loadings), std::move(own.smoothers), std::move(own.recent),
                          std::move(own.seasons));
    });
}

void bind_cases(nb::module_ &core) {
    auto place = [](std::size_t offset) { return offset / sizeof(float); };
    core.attr("OWN_INPUTS") = OWN_INPUTS;
    core.attr("LEVEL_INPUT") = place(offsetof(OwnInputs, level));
    const Int changes = place(offsetof(OwnInputs, effect_changes));
    core.attr("EFFECT_INPUTS") =
        std::vector<Int>{place(offsetof(OwnInputs, level)), place(offsetof(OwnInputs, effect)), changes, changes + 1,
                         place(offsetof(OwnInputs, effect_since_origin))};
    core.attr("AGE_INPUT") = place(offsetof(OwnInputs, age));
    core.attr("LOG_LEVEL_INPUT") = place(offsetof(OwnInputs, log_level));
    core.def("cases_of", [](nb::handle part, nb::handle given_states, Ints which, Ints steps, Rows effects,
                            nb::handle given_covariates, Matrix<const float> known) {
        Reader read;
        const Panel panel = panel_of(read, part);
        const States states = states_of(read, given_states, panel);
        const Covariates covariates = covariates_of(read, given_covariates, panel);
        Cases cases = without_gil([&] { return cases_of(panel, states, which, steps, effects, covariates, known); });
        return std::tuple(std::move(cases.bases), std::move(cases.scales), std::move(cases.inputs));
    });
    core.def("candidates_of", [](nb::handle part, Matrix<float> inputs) {
        Reader read;
        const Ensemble ensemble = ensemble_of(read, part, inputs.columns);
        return without_gil([&] { return ensemble.candidates(inputs); });
    });
    core.def("blend", blend, WithoutGil());
    core.def("own_effects", [](nb::handle part, Rows x) {
        Reader read;
        const FeatureEffects effects = effects_of(read, part, x.columns);
        return without_gil([&] { return effects(x); });
    });
}

void bind_forecaster(nb::module_ &core) {
    core.attr("TAIL_CHORD") = CHORD;
    core.def("straighten", [](nb::handle part, double reach, Floats centres, Matrix<double> values) {
        Reader read;
        const Curve link = read.curve(part);
        without_gil([&] { straighten(link, reach, centres, values); });
    });
    auto build = [](HeldForecaster *forecaster, nb::handle part) {
        new (forecaster) HeldForecaster([&](Reader &read) { return forecaster_of(read, part); });
    };
    auto locate = [](const HeldForecaster &forecaster, Rows x, nb::handle given, Ints which) {
        Reader read;
        const States states = given.is_none() ? forecaster.part.states : states_of(read, given, forecaster.part.panel);
        Located rows = without_gil([&] { return forecaster.part.locate(x, states, which); });
        return std::tuple(std::move(rows.values), std::move(rows.centres), std::move(rows.widths));
    };
    auto fill = [](const HeldForecaster &forecaster, Matrix<const bool> missing, Matrix<double> copies) {
        forecaster.part.fill_from_analogues(missing, copies);
    };
    auto quantiles = [](const HeldForecaster &forecaster, Rows x, Floats levels) {
        return forecaster.part.quantiles(x, levels);
    };
    auto mixed_quantiles = [](const HeldForecaster &forecaster, nb::handle part, Rows x, Floats levels) {
        Reader read;
        const Plan plan = read.plan(part);
        return without_gil([&] { return forecaster.part.mixed_quantiles(plan, x, levels); });
    };
    nb::class_<HeldForecaster>(core, "Forecaster")
        .def("__init__", build, nb::keep_alive<1, 2>())
        .def("locate", locate, nb::arg(), nb::arg().none(), nb::arg())
        .def("fill_from_analogues", fill, WithoutGil())
        .def("quantiles", quantiles, WithoutGil())
        .def("mixed_quantiles", mixed_quantiles);
}

} // namespace

void bind_forecasting(nb::module_ &core) {
    auto add_draws = [](Singles pool, Rows variances, Floats persistence, Matrix<const Int> groups, Rows quantiles,
                        double reach, bool is_discrete, Ints keys, Matrix<double> sums) {
        SharedErrors{pool, variances, persistence}.add_draws(quantiles, reach, is_discrete, groups, keys, sums);
    };
    core.def("add_draws", add_draws, WithoutGil());
    bind_states(core);
    bind_cases(core);
    bind_forecaster(core);
}
