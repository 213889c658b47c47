"""The regressor among scikit-learn's own tools."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from harness.tables import DELIVERIES, QUICK, linear
from vinequant.sklearn import VineQuantRegressor

pytestmark = pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
UNDER_20_ROWS = [
    "check_n_features_in_after_fitting",
    "check_regressor_multioutput",
    "check_regressors_no_decision_function",
    "check_sample_weight_equivalence_on_dense_data",
    "check_sample_weight_equivalence_on_sparse_data",
    "check_sample_weights_not_an_array",
    "check_sample_weights_not_overwritten",
    "check_sample_weights_pandas_series",
    "check_sample_weights_shape",
]


@parametrize_with_checks(
    [VineQuantRegressor(**QUICK)], expected_failed_checks=lambda _: dict.fromkeys(UNDER_20_ROWS, "fits under 20 rows")
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_a_frame_gives_the_packages_model(deliveries):
    x = pd.read_csv(DELIVERIES)
    y = x.pop("minutes")
    regressor = VineQuantRegressor(0.9, options=QUICK).fit(x, y)
    expected = deliveries.quantiles(x, [0.1, 0.9])
    np.testing.assert_array_equal(regressor.predict_quantiles(x, [0.1, 0.9]), expected)
    np.testing.assert_array_equal(regressor.predict_interval(x, 0.8), expected)
    np.testing.assert_array_equal(regressor.predict(x), expected[:, 1])
    np.testing.assert_array_equal(regressor.set_params(quantile="mean").predict(x), deliveries.mean(x).mean)
    assert regressor.feature_names_in_[regressor.feature_importances_.argmax()] == "distance_km"


def test_weights_choose_the_rows_that_count():
    a, *_, y = linear(200).values()
    counts = np.arange(200) % 2
    regressor = VineQuantRegressor(**QUICK).fit(a[:, None], y + 100 * counts, sample_weight=pd.Series(counts))
    assert regressor.predict([[0.0]]) == pytest.approx(100, abs=1)


def test_a_search_over_a_pipeline_finds_the_better_option():
    *columns, y = linear(150).values()
    pipeline = make_pipeline(StandardScaler(), VineQuantRegressor(**QUICK))
    search = GridSearchCV(pipeline, {"vinequantregressor__max_features": np.arange(1, 3)}, cv=2, n_jobs=2)
    with parallel_config("threading"):
        search.fit(np.column_stack(columns), y)
    assert search.best_params_ == {"vinequantregressor__max_features": 2}
    assert search.best_score_ > 0.85
