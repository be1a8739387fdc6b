import matplotlib.pyplot as plt
import numpy as np
import pytest

import mslib


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def colon(groups=("Obs", "Lev+5FU"), to_state="relapse"):
    trial = mslib.datasets.colon()
    return mslib.compare(trial, "arm", groups, to_state=to_state, interval=(0, 2555), draws=1)


def test_the_bars_follow_one_another_and_end_at_the_whole():
    result = colon()
    parts, *panels = result.plot("transitions", display_unit="years").axes
    starts, widths = np.array([(bar.get_x(), bar.get_width()) for bar in parts.patches]).T
    np.testing.assert_allclose(widths[:-1] * 365.25, result.transitions()["contribution"])
    np.testing.assert_allclose(starts, [0, *widths.cumsum()[:2], 0])
    assert widths[-1] * 365.25 == pytest.approx(result.table.loc["linear", "statistic"])

    assert panels[2].get_title() == "relapse to death\nHR 0.78 (0.61 to 0.98)"
    own = result.estimates["Obs"].cumulative_intensity(2555, ("relapse", "death")).iloc[0]
    assert panels[2].lines[0].get_ydata()[-1] == pytest.approx(own["estimate"])
    shading = panels[2].collections[0].get_paths()[0].vertices
    assert shading[:, 1].max() == pytest.approx(own["upper"])


def test_each_pair_has_its_parts_and_labels_stay_text():
    result = colon(["Obs", "Lev+5FU", "Lev"])
    figure = result.plot("transitions", state_labels={"relapse": r"$\nope$"}, band=None)
    figure.canvas.draw()
    assert [ax.get_title() for ax in figure.axes[:3]] == [f"{a} minus {b}" for a, b in result.pairs]
    assert [(len(ax.lines), len(ax.collections)) for ax in figure.axes[3:]] == [(3, 0)] * 3
    assert "not a causal mediation" in figure.get_supxlabel()


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(mslib.DataError, match="no split by transition"):
        colon(to_state=mslib.Ranking(["healthy", "relapse", "death"])).plot("transitions")
    with pytest.raises(mslib.DataError, match="several panels"):
        colon().plot("transitions", ax=plt.subplot())
