"""A forecaster as JSON and named arrays. Every shape and index is checked as it is read."""

from dataclasses import replace
from typing import Any, Final

import numpy as np

from vinequant.regression.forecasting.calendar import Calendar
from vinequant.regression.forecasting.cases import Covariates
from vinequant.regression.forecasting.ensemble import CANDIDATES, MEMBERS, Ensemble
from vinequant.regression.forecasting.feature_effects import AROUND, FeatureEffects
from vinequant.regression.forecasting.forecaster import Features, Forecaster
from vinequant.regression.forecasting.grid import FARTHEST_STEP, THIRTEENTHS, Grid
from vinequant.regression.forecasting.history import History
from vinequant.regression.forecasting.interventions import Intervention, Rules
from vinequant.regression.forecasting.states import Panel, States
from vinequant.regression.forecasting.stray_values import NO_STRAYS, without_strays
from vinequant.regression.forecasting.upper_tail import NEVER
from vinequant.regression.model.dependence import ALONE, CLUSTERS, Dependence, Groupings
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.storage import flattened, read_vine, vine_parts
from vinequant.regression.model.stored_parts import LARGEST_TERM, Arrays, InvalidModel, Reader, require
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Ints, Singles

KEYS: dict[type, str] = {
    Grid: "kind size start stamp cycle slots",
    Panel: "history calendar groups statics link taylor resolution horizon window",
    History: "offsets firsts values weights scatter effects features",
    Calendar: "seasons profiles first stride events holidays",
    Features: "known static remembered uncertain labelled grouping indicators",
    FeatureEffects: "encoding regressor spread neighbours",
    Covariates: "columns deviations lags",
    Ensemble: "ridge trees network spread weights power limits growth least_width",
    Groupings: "sources variances codes",
    States: "series starts origins statistics loadings smoothers recent seasons",
}
FLAGS = {"series": "is_series", "keeps_shocks": "keeps_shocks", "unfinished": "is_unfinished"}
INTERVENTIONS: Final = ("launch", "spike", "shock", "shift")
MOST_STEPS, MOST_RATES, LARGEST_STATE = 1_000_000, 32, 1e60


def forecaster_parts(forecaster: Forecaster) -> tuple[dict[str, Any], Arrays]:
    metadata, arrays = vine_parts(forecaster.vine, forecaster.output_map)
    found = forecaster.interventions
    parts = {
        "grid": forecaster.grid,
        "panel": forecaster.observed,
        "features": forecaster.features,
        "effects": forecaster.effects,
        "covariates": forecaster.covariates,
        "ensemble": forecaster.ensemble,
        "ranks": forecaster.ranks,
        "dependence": forecaster.dependence,
        "rates": forecaster.rates,
        "groupings": forecaster.groupings,
        "ends": forecaster.ends,
        "tail_reach": forecaster.tail_reach,
        "stray_values": forecaster.stray_values,
        "states": forecaster.states,
        "interventions.places": np.array(
            [(INTERVENTIONS.index(item.kind), *item[1:4]) for item in found], np.int64
        ).reshape(-1, 4),
        "interventions.sizes": np.array([item[4:] for item in found], np.float64).reshape(-1, 3),
        "times": np.array([forecaster.last, forecaster.stray]),
    }
    for name, part in parts.items():
        arrays |= flattened(name, part, KEYS)
    return metadata | {key: bool(getattr(forecaster, name)) for key, name in FLAGS.items()}, arrays


def read_forecaster(metadata: Any, read: Reader, imputer: Imputer) -> Forecaster:
    """It shares the `imputer` of the model of the span. Raises InvalidModel."""
    panel, ranks = _panel(read), read.curves("ranks", len(CANDIDATES), largest=1.0)
    count, width, kept = len(panel.groups), len(imputer.quantiles), panel.history.features.shape[1]
    features, (vine, output_map) = _features(read, count, width), read_vine(metadata, read, len(ranks.inputs))
    require(len(features.known) <= kept and len(features.indicators) == panel.statics.shape[1], "features")
    columns, encoding = read.indices("covariates.columns", None, kept), read.encoding(width + 1, "effects.encoding")
    inputs, rates = core.OWN_INPUTS + len(features.indicators) + 3 * len(columns), read.sizes("rates", None)
    if not (dependence := read.dependence(len(rates))) or not 0 < len(rates) <= MOST_RATES:
        raise InvalidModel("its forecaster's dependence is not valid")
    require(np.isfinite(encoding.fills).all(), "effects")
    ridge, trees, network, spread = (
        read.terms(f"ensemble.{name}", inputs) for name in ("ridge", "trees", "network", "spread")
    )
    effect_spread, limits = (
        read.regressor("effects.spread", len(encoding.sources)),
        _singles(read, "ensemble.limits", 2, None),
    )
    require(np.all(np.abs(effect_spread.limits) < 20) and limits.shape[1] in (0, inputs), "ensemble")
    last, stray = read.floats("times", 2).tolist()
    reach = read.sizes("tail_reach", 1, least=1e-300, largest=NEVER) if read.has("tail_reach") else [NEVER]
    flags: dict[str, Any] = {name: metadata.get(key) is True for key, name in FLAGS.items()}
    forecaster = Forecaster(
        grid=read_grid(read),
        observed=panel,
        features=features,
        effects=FeatureEffects(
            encoding,
            read.regressor("effects.regressor", len(encoding.sources)),
            effect_spread,
            read.floats("effects.neighbours", len(AROUND) + 1, largest=1e6),
        ),
        covariates=Covariates(
            columns,
            read.sizes("covariates.deviations", len(columns), least=1e-30, largest=1e300),
            read.indices("covariates.lags", len(columns), MOST_STEPS),
        ),
        ensemble=Ensemble(
            ridge,
            trees,
            network,
            spread,
            read.sizes("ensemble.weights", len(MEMBERS), largest=2.0),
            float(read.sizes("ensemble.power", 1, largest=4.0)[0]),
            limits,
            float(read.sizes("ensemble.growth", 1, least=-1.0, largest=1.0)[0]) if read.has("ensemble.growth") else 0.0,
            float(read.sizes("ensemble.least_width", 1)[0]) if read.has("ensemble.least_width") else 0.0,
        ),
        ranks=ranks,
        vine=vine,
        output_map=output_map,
        imputer=imputer,
        dependence=dependence,
        rates=rates,
        groupings=_groupings(read, dependence, count),
        ends=read.floats("ends", count + 1),
        tail_reach=float(reach[0]),
        last=last,
        stray=stray,
        stray_values=_stray_values(read, panel.history),
        **flags,
    )
    if not read.has("states.series"):
        # Format 3 has neither, and its answers rest on what the search finds by the rules of its release.
        return forecaster.refreshed(rules=Rules(lambda run, zeros, total: (zeros / total) ** run, 0.0, 0))
    return replace(forecaster, interventions=_interventions(read, count), last_states=_states(read, panel))


def _groupings(read: Reader, dependence: Dependence, count: int) -> Groupings:
    """Format 3 has none."""
    if not read.has("groupings.sources"):
        return Groupings.none(len(dependence.own), count)
    sources = _whole(read, "groupings.sources", None, least=CLUSTERS, most=MOST_STEPS)
    variances = read.sizes("groupings.variances", len(sources), len(dependence.own))
    require(len(sources) <= MOST_RATES and variances.sum() + np.sum(dependence) <= 1, "groupings")
    return Groupings(sources, variances, _whole(read, "groupings.codes", len(sources), count, least=ALONE, most=count))


def _interventions(read: Reader, count: int) -> tuple[Intervention, ...]:
    places = _whole(read, "interventions.places", None, 4, least=-2 * FARTHEST_STEP, most=2 * FARTHEST_STEP)
    sizes = read.floats("interventions.sizes", len(places), 3, largest=LARGEST_TERM)
    require(np.all((places[:, :2] >= 0) & (places[:, :2] < [len(INTERVENTIONS), count])), "interventions")
    pairs = zip(places.tolist(), sizes.tolist(), strict=True)
    return tuple(Intervention(INTERVENTIONS[kind], *steps, *own) for (kind, *steps), own in pairs)


def _states(read: Reader, panel: Panel) -> States:
    count = len(panel.groups)
    series, starts, origins = (
        read.array(f"states.{name}", np.int64, count) for name in ("series", "starts", "origins")
    )
    require(np.array_equal(series, np.arange(count)), "states")
    shapes: dict[str, list[int | None]] = {
        "statistics": [None],
        "loadings": [None],
        "smoothers": [core.KEPT_SMOOTHERS, 3],
        "recent": [None],
    }
    numbers: dict[str, Any] = {
        name: read.floats(f"states.{name}", count, *own, largest=LARGEST_STATE) for name, own in shapes.items()
    }
    states = States(series, starts, origins, **numbers, seasons=_singles(read, "states.seasons", count, 3, None))
    try:
        core.check_states(panel, states)
    except ValueError:
        require(False, "states")
    return states


def _stray_values(read: Reader, history: History) -> Ints:
    """Format 3 has none. Each series must be left with a value."""
    if not read.has("stray_values"):
        return NO_STRAYS
    pairs = _whole(read, "stray_values", None, 2, least=-2 * FARTHEST_STEP, most=2 * FARTHEST_STEP)
    require(np.all((pairs[:, 0] >= 0) & (pairs[:, 0] < len(history.firsts))), "stray_values")
    require(np.all(history.cells_of(*pairs.T) >= 0), "stray_values")
    if len(pairs):
        counts = np.add.reduceat(~np.isnan(without_strays(history, pairs).values), history.offsets[:-1])
        require(np.all(counts[pairs[:, 0]] > 0), "stray_values")
    return pairs


def _whole(read: Reader, name: str, *shape: int | None, least: float, most: float) -> Ints:
    array = read.array(name, np.int64, *shape)
    require(np.all((array >= least) & (array <= most)), name)
    return array


def _singles(read: Reader, name: str, *shape: int | None, least: float = -LARGEST_TERM) -> Singles:
    array = read.array(name, np.float32, *shape)
    require(least <= array.min(initial=0) and array.max(initial=0) <= LARGEST_TERM, name)
    return array


def read_grid(read: Reader) -> Grid:
    kind, cycle = (
        int(read.indices("grid.kind", 1, THIRTEENTHS + 1)[0]),
        int(read.indices("grid.cycle", 1, MOST_STEPS)[0]),
    )
    size, start, stamp = (
        float(read.floats(f"grid.{name}", 1, largest=1e200)[0]) for name in ("size", "start", "stamp")
    )
    slots = read.indices("grid.slots", None, cycle)
    require(size > 1e-200 and len(slots) and np.all(np.diff(slots) > 0), "grid")
    require(not kind or (1e-3 <= size < 1e12 and abs(start) < 1e12 and abs(stamp) < 1e12), "grid")
    return Grid(kind, size, start, stamp, cycle, slots)


def _panel(read: Reader) -> Panel:
    values = read.array("panel.history.values", np.float64, None)
    firsts = _whole(read, "panel.history.firsts", None, least=-2 * FARTHEST_STEP, most=2 * FARTHEST_STEP)
    offsets, cells = read.offsets("panel.history.offsets", len(firsts), len(values), least=1), len(values)
    require(
        len(firsts)
        and np.all(np.abs(values[offsets[1:] - 1]) <= LARGEST_TERM)
        and not np.any(np.abs(values) > LARGEST_TERM),
        "history",
    )
    history = History(
        offsets,
        firsts,
        values,
        _singles(read, "panel.history.weights", cells, least=0),
        _singles(read, "panel.history.scatter", cells, least=0),
        _singles(read, "panel.history.effects", cells),
        read.array("panel.history.features", np.float32, cells, None),
    )
    require(np.all((history.weights > 0) | np.isnan(values)), "history")
    seasons, events = (
        _whole(read, "panel.calendar.seasons", 2, least=1, most=20_000),
        _singles(read, "panel.calendar.events", None),
    )
    calendar = Calendar(
        seasons=seasons,
        profiles=read.floats("panel.calendar.profiles", None, int(seasons.sum()), largest=1e6),
        first=int(_whole(read, "panel.calendar.first", 1, least=-2 * FARTHEST_STEP, most=2 * FARTHEST_STEP)[0]),
        stride=int(_whole(read, "panel.calendar.stride", 1, least=1, most=MOST_STEPS)[0]),
        events=events,
        holidays=read.array("panel.calendar.holidays", np.uint8, len(events)),
    )
    # Format 3 takes a series' level as it is.
    taylor = np.append(read.floats("panel.taylor", None), 0.0)[:6]
    require(len(taylor) == 6 and taylor[5] >= 0, "taylor")
    require(
        np.all(np.abs(taylor[[0, 4]]) < 1000) and abs(taylor[1]) < 2 and taylor[2] > 0 and 0 < taylor[3] <= 1,
        "taylor",
    )
    return Panel(
        history=history,
        calendar=calendar,
        groups=read.indices("panel.groups", len(firsts), len(calendar.profiles)),
        statics=read.floats("panel.statics", len(firsts), None, largest=1.0),
        link=read.curve("panel.link"),
        taylor=taylor,
        resolution=float(read.sizes("panel.resolution", 1, largest=1.0)[0]),
        horizon=int(_whole(read, "panel.horizon", 1, least=1, most=FARTHEST_STEP)[0]),
        window=int(_whole(read, "panel.window", 1, least=1, most=MOST_STEPS)[0]),
    )


def _features(read: Reader, count: int, width: int) -> Features:
    known, static, uncertain, labelled = (
        read.indices(f"features.{name}", None, width) for name in ("known", "static", "uncertain", "labelled")
    )
    indicators = _whole(read, "features.indicators", None, 2, least=0, most=MOST_STEPS)
    remembered = read.array("features.remembered", np.float64, count, len(static))
    require(np.all(indicators[:, 0] < len(static)) and not np.isinf(remembered).any(), "features")
    grouping = int(_whole(read, "features.grouping", 1, least=-1, most=len(static) - 1)[0])
    return Features(known, static, remembered, uncertain, labelled, grouping, indicators)
