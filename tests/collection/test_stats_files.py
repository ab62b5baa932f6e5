import csv

import pytest
import sinter

import qds_stim as qds
from qds_stim.collection.stats_file import open_stats, read_stats


def stats(strong_id="a", errors=3, discards=0, **metadata):
    return sinter.TaskStats(
        strong_id=strong_id,
        decoder="d",
        json_metadata=metadata,
        shots=100,
        errors=errors,
        discards=discards,
    )


ROW = stats(p=0.1, sm="bch-3").to_csv_line()
TEXT = f"{sinter.CSV_HEADER}\n{ROW}\n{ROW}\n"


def test_a_file_cut_anywhere_keeps_its_whole_rows(tmp_path):
    path = tmp_path / "stats.csv"
    for length in range(len(TEXT) + 1):
        path.write_text(TEXT[:length])
        with open_stats(path, print) as file:
            file.append(stats(p=0.1, sm="bch-3"))
        (total,) = sinter.read_stats_from_csv_files(path)
        whole = TEXT[:length].count(ROW.rstrip(","))
        assert total.shots == file.totals["a"].shots == 100 * (whole + 1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"my notes", "does not start with the header"),
        (TEXT.replace(ROW, ROW[:40], 1).encode(), "line 2 is not a row"),
        (TEXT.encode("utf-16"), "new rows cannot be added"),
        (TEXT.replace("0.1", "0.2", 1).encode(), "line 3 reuses the strong_id"),
    ],
)
def test_other_files_are_left_alone(tmp_path, data, message):
    path = tmp_path / "stats.csv"
    path.write_bytes(data)
    with pytest.raises(qds.InputError, match=message), open_stats(path, print):
        pass
    assert path.read_bytes() == data


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_resaved_and_joined_files_are_read(tmp_path, encoding):
    (tmp_path / "s.csv").write_text(f"{TEXT}\n{TEXT}", encoding, newline="\r\n")
    assert [s.shots for s in read_stats(tmp_path / "s.csv")] == [400]


def resaved(path, delimiter, shots, seconds):
    header, row = csv.reader([sinter.CSV_HEADER, ROW], skipinitialspace=True)
    row[0], row[3] = shots, seconds
    with open(path, "w", newline="") as file:
        rows = [[f" {name.title()} " for name in header], row, [""] * len(row)]
        csv.writer(file, delimiter=delimiter).writerows(cells[::-1] for cells in rows)
    return path


@pytest.mark.parametrize(
    "style", [(";", "1.200", "0,5"), ("\t", "1200", "0.5"), (",", "1,200", "0.5")]
)
def test_a_file_that_a_spreadsheet_saved_is_read(tmp_path, style):
    (read,) = read_stats(resaved(tmp_path / "s.csv", *style))
    assert (read.shots, read.errors, read.seconds) == (1200, 3, 0.5)
    assert read.json_metadata == {"p": 0.1, "sm": "bch-3"}


def test_counts_that_a_spreadsheet_rounded_coarsely_are_refused(tmp_path):
    with pytest.raises(qds.InputError, match="may have rounded"):
        read_stats(resaved(tmp_path / "s.csv", ";", "1,2E+15", "0,5"))
