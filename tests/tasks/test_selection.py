from pipeline_fixtures import monthly


def test_the_weights_table_says_why(issue):
    weights = issue(monthly(), models="naive,ets,theta").tables["weights"]
    assert weights.groupby("site", observed=True)["weight"].sum().round(9).eq(1).all()
    assert (weights.query("model == 'ets'")[["own_score", "pooled_score"]] < 1).all(axis=None)
