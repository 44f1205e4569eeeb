import csv
import io

import numpy as np
import pandas as pd

from nwb_isi.store.export import format_csv


def test_text_that_a_spreadsheet_would_run_stays_text():
    names = ["=SUM(A1)", "+1+1", "@x", "-2", "a,\r=b"]
    frame = pd.DataFrame({"name": names, "value": -1.5, "ragged": [np.array([-1, 2])] * 5})
    rows = list(csv.reader(io.StringIO(format_csv(frame))))[1:]
    assert [row[0] for row in rows] == ["'=SUM(A1)", "'+1+1", "'@x", "-2", "a,\n=b"]
    assert rows[0][1:] == ["-1.5", "-1 2"]
