"""Redraw the README's figure, which is the book's first: ``python docs/colon_figure.py``."""

from pathlib import Path

import mslib

result = mslib.compare(
    mslib.datasets.colon(), "arm", ["Obs", "Lev+5FU"], to_state="relapse", interval=(0, 2555)
)
result.plot("curves", unit="days").savefig(Path(__file__).with_name("colon.png"), dpi=100)
