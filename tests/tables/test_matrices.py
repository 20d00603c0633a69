"""A matrix loses its labels, and nothing else."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import planesde as ps

VALUES = np.random.default_rng(1).normal(size=(5, 4)).round(6)
VALUES[3, 1] = np.nan
FRAME = pd.DataFrame(VALUES)
NAMED = pd.DataFrame(VALUES, list("abcde"), ["V1", "V2", "V3", "V4"])
PIVOT = pd.DataFrame(VALUES, pd.Index([10, 20, 30, 40, 50], name="row"), [0.5, 1, 1.5, 2])
BARE = FRAME.to_csv(header=False, index=False)

SAVED = {
    "bare": BARE,
    "title": "Trial 7\nYear,1911\n\n" + BARE,
    "empty lines": BARE.replace("\n", "\n\n") + ",,,\n",
    "margins": "".join(f",{line},\n" for line in BARE.splitlines()),
    "semicolons": BARE.replace(",", ";").replace(".", ","),
    "spaces": "# a b c d\n" + FRAME.to_csv(header=False, index=False, sep=" ", na_rep="nan"),
    "pandas": FRAME.to_csv(),
    "pandas with a title": "Trial,seven\n" + FRAME.to_csv(),
    "a title as wide as a header": "Wheat,Rothamsted,harvest\n" + BARE,
    "pandas with a padded title": "Site,Rothamsted,,,\n" + FRAME.to_csv(),
    "names of groups": ",Block A,,Block B\n" + BARE,
    "pivot": PIVOT.to_csv(),
    "words": NAMED.to_csv(),
    "header of words": NAMED.to_csv(index=False),
    "header and trailing separators": "a,b,c,d\n" + BARE.replace("\n", ",\n"),
    "index of words": NAMED.to_csv(header=False),
    "write.csv": NAMED.set_axis(range(1, 6)).to_csv(quoting=1, na_rep="NA"),
    "write.table": NAMED.set_axis(range(1, 6)).to_csv(sep=" ", index_label=False, na_rep="NA"),
    "no corner": FRAME.to_csv(index_label=False),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_values(read, way):
    field = read(SAVED[way])
    assert_array_equal(field.values, VALUES)
    assert (field.dims, field.grid) == (("s", "t"), ps.Grid((4, 3), (4, 3)))


@pytest.mark.parametrize("frame", [FRAME, NAMED, PIVOT])
def test_frames_and_workbooks(tmp_path, frame):
    frame.to_excel(tmp_path / "matrix.xlsx", startrow=2, startcol=1)
    assert_array_equal(ps.read_table(tmp_path / "matrix.xlsx").values, VALUES)
    assert_array_equal(ps.read_table(frame).values, VALUES)


def test_missing_values_at_the_edge_are_not_labels(read):
    values = VALUES.copy()
    values[0, 0] = np.nan
    assert_array_equal(read(pd.DataFrame(values).to_csv(header=False, index=False)).values, values)
    values[0] = values[:, -1] = np.nan
    assert_array_equal(read(pd.DataFrame(values).to_csv()).values, values)
    bare = pd.DataFrame(values).to_csv(header=False, index=False, na_rep="NA")
    assert_array_equal(read(bare).values, values)


def test_a_sheet_that_is_zero_on_the_axes(read):
    values = np.pad(VALUES, (1, 0))
    assert_array_equal(read(pd.DataFrame(values).to_csv(header=False, index=False)).values, values)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (FRAME.to_csv(index=False), "row 1 may be labels"),
        (FRAME.to_csv(header=False), "column 1 may be labels"),
        ("2001,2002,2005,2006\n" + BARE, "row 1 may be labels"),
        (PIVOT.to_csv().replace("row", "0"), "may be labels"),
        (PIVOT.add_prefix("c").to_csv(), "column 1 may be labels"),
        (PIVOT.set_axis([1, 2, 4, 8], axis=1).to_csv(), "lack the equal steps"),
        ("row,col,u\n1,1,5\n1,2,6\n2,1,7\n2,2,8\n", "'row' and 'col' look like the coordinates"),
        (NAMED.set_axis([3, 1, 2, 5, 4]).to_csv(), "lack the equal steps"),
        (NAMED.set_axis(range(4), axis=1).to_csv(index_label="plot"), "row 1 may be labels"),
        ("#DIV/0!,0.5,0.1,0.7\n" + BARE, "row 1, column 1, '#DIV/0!' is not a number"),
        (NAMED.to_csv().replace("\n", "\nz,0.5\n", 1), "row 2 there are 2 fields"),
        ("about " + BARE, "row 1, column 1, 'about .* is not a number"),
        ("0.5,lost,0.1,0.7\n" + BARE, "row 1, column 2, 'lost' is not a number"),
        ("lost,lost,lost,lost\n" + BARE, "row 1, column 2, 'lost' is not a number"),
        (BARE + "0.5,0.25\n", "row 6 there are 2 fields"),
        (BARE + ",,,\n" + BARE, "row 6 are empty"),
        ("2.5\n3.5\n", "2 × 1"),
        ("a,b\n", "No row of numbers"),
    ],
    ids=lambda each: each[:24],
)
def test_what_could_be_misread_is_refused(read, contents, message):
    with pytest.raises(ValueError, match=message):
        read(contents)


def test_a_frame_with_its_index_in_a_column_is_refused():
    with pytest.raises(ValueError, match="'index' may be labels"):
        ps.read_table(FRAME.reset_index())
