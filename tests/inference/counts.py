"""Data written as counts of subjects who are alike."""

import pandas as pd


def counted(*rows):
    """Give one stay for each subject. A row is (count, arm, start, stop, from_state, to_state)."""
    each = [row for count, *row in rows for _ in range(count)]
    frame = pd.DataFrame(each, columns=["arm", "start", "stop", "from_state", "to_state"])
    return frame.assign(id=frame.index)
