"""A column that is skipped cannot change the answer: it is harmless, read, or refused by name."""

import ast
import re

import numpy as np
import pytest

from hcran_gym import load_scenario

RNG = np.random.default_rng(0)
UNEVEN = np.sort(RNG.random(60)).round(4)


@pytest.fixture
def read(tmp_path):
    def read(header, rows, users=4, **options):
        """Each slot's bits, (slots, streams)."""
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "log.csv").write_text("\n".join(lines))
        trace = {"path": tmp_path / "log.csv", **options}
        scenario = load_scenario(traffic_trace=trace, num_rues=users)
        return 180 * scenario.traffic_trace.streams(vars(scenario))[0]

    return read


def each(times, *kinds):
    return [(t, kind) for t in times for kind in kinds]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("time_ms,node,bytes", [(t, n, 9 * n) for t, n in each(range(8), 1, 2, 3, 4)]),
        ("time_ms,node,kbit/s", [(t, f"n{n}", 9 * n) for t, n in each(range(2), 1, 2, 3, 4)]),
        ("time_s,node,bytes", [(t, RNG.integers(4), 100) for t in UNEVEN]),
        ("time_ms,node,bytes", [(t, RNG.integers(4), 100) for t in range(60)]),
        ("time_ms,node,kbit/s", [(t, t % 4, 100) for t in range(60)]),
        ("time_s,id,bytes", [(t, n % 4, 50) for n, t in enumerate(UNEVEN)]),
        ("time_s,port,bytes", [(t, 5000 + RNG.integers(4), 100) for t in UNEVEN]),
        ("time_ms,mcs,bytes", [(t, n, 100) for t, n in each(range(8), 1, 2, 3, 4)]),
    ],
)
def test_a_column_that_may_name_the_users_is_refused_with_a_setting_that_reads_it(
    read, header, rows
):
    with pytest.raises(ValueError, match=rf"column 2 \({header.split(',')[1]}\)") as refusal:
        read(header, rows)
    as_users, left_out = map(ast.literal_eval, re.findall(r"\[.*?\]", str(refusal.value)))
    assert read(header, rows, columns=as_users).shape[1] == 4
    assert read(header, rows, columns=left_out).shape[1] == 1


@pytest.mark.parametrize(
    ("header", "rows", "column"),
    [
        ("time_ms,ue,way,bytes", [(t, 1, w, 9) for t, w in each(range(9), 0, 1)], "way"),
        ("time_ms,ue,way,bytes", [(t, 1, int(t % 4 == 3), 9) for t in range(40)], "way"),
        ("time_s,type,bytes", [(t, RNG.choice(["tx", "rx"]), 9) for t in UNEVEN], "type"),
        ("time_s,node,bytes", [(t, RNG.choice(["4601", "46a2", "7"]), 9) for t in UNEVEN], "node"),
        ("time_s,id,bytes", [(t, n, 50) for n in range(4) for t in UNEVEN[n::4]], "time_s"),
        ("slot,site,load", [(t, n, 0.5 * t) for t, n in each(range(6), 1, 2)], "site"),
        ("frame,slot,ue,bytes", [(f, s, 1, 9) for f, s in each(range(3), *range(10))], "frame"),
        ("time_ms,packets,packet_size", [(t, t % 3, 100) for t in range(9)], "packets"),
        ("time_ms,kbit/s,in", [(t, 5, "kbps" if t < 4 else "Mbps") for t in range(9)], "in"),
        ("ue1,,ue3", [(1.5, t % 3, 2.5) for t in range(9)], "column 2"),
        ("time_ms,bytes,", [(t, 100, 7 * t % 5) for t in range(9)], "column 3"),
        ("Zeit,bytes", [(f"03/24/2026 10:00:0{t}", 100) for t in range(9)], "Zeit.*date"),
        ("Zeit,bytes", [(f"24 Mar 2026 10:00:0{t}", 100) for t in range(9)], "Zeit.*date"),
        ("time,bytes", [(f"3/24/2026 1:00:0{t} PM", 100) for t in range(9)], "time.*date"),
    ],
)
def test_any_other_column_that_could_change_the_answer_is_named(read, header, rows, column):
    with pytest.raises(ValueError, match=column):
        read(header, rows, users=2)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("cell", lambda t, user: 7),
        ("cell", lambda t, user: user // 2),
        ("cell", lambda t, user: t // 10),
        ("seq", lambda t, user: t),
        ("quality", lambda t, user: RNG.random()),
        ("layers", lambda t, user: RNG.integers(1, 3)),
        ("mcs", lambda t, user: t % 3),
        ("picture", lambda t, user: "IBBP"[t % 4]),
        ("comment", lambda t, user: ["", "ok", "late"][t % 3]),
        ("", lambda t, user: ""),
    ],
)
def test_a_column_that_cannot_change_the_answer_is_skipped(read, name, cell):
    rows = [(t, user, cell(t, user), 10 * (user + 1)) for t, user in each(range(30), 0, 1, 2, 3)]
    assert read(f"time_ms,ue,{name},bytes", rows).mean(0) == pytest.approx([80, 160, 240, 320])


@pytest.mark.parametrize("name", ["DL/UL", "type", "Richtung"])
@pytest.mark.parametrize(("down", "up"), [("DL", "UL"), ("downlink", "uplink"), ("D", "U")])
def test_only_the_downlinks_rows_count(read, name, down, up):
    rows = [(way, t, 10 if way == down else 99) for t, way in each(range(20), up, down)]
    header = f"{name},time_ms,bytes"
    assert read(header, rows).mean() == pytest.approx(80)
    assert read(header, rows, columns="direction,time,bytes").mean() == pytest.approx(80)
    assert read(header, rows[::2]).mean() == pytest.approx(8 * 99)  # An uplink alone is played.


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("start,end,bytes", lambda t: (t / 100, (t + 1) / 100, 100)),
        ("t_stop (ms),t_begin (ms),bytes", lambda t: (10 * t + 10, 10 * t, 100)),
        ("start_ms,end_ms,bytes", lambda t: (10 * t, 10 * t + 9, 100)),
        ("start_slot,end_slot,bytes", lambda t: (10 * t, 10 * t + 10, 100)),
        ("start_time (s),duration (ms),bytes", lambda t: (5 + t / 100, 10, 100)),
        ("start,end,kbit/s", lambda t: (f"10:00:00.0{t}", f"10:00:00.0{t + 1}", 80)),
    ],
)
def test_a_periods_total_is_spread_over_it(read, header, row):
    assert read(header, map(row, range(8))).ravel() == pytest.approx([80] * 80, rel=1e-4)


def test_periods_may_overlap_and_leave_gaps_but_not_run_backwards(read):
    header, rows = "start_ms,end_ms,ue,bits", [(0, 4, 1, 40), (2, 3, 1, 5), (6, 8, 2, 6)]
    bits = read(header, rows, users=2)
    expected = [[10, 10, 15, 10, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 3, 3]]
    np.testing.assert_allclose(bits.T, expected, atol=1e-5)
    with pytest.raises(ValueError, match=r"line 5, column 2 \(end_ms\): this row ends before"):
        read(header, [*rows, (9, 8, 1, 1)], users=2)


@pytest.mark.parametrize("header", ["time (s),,rate [Mbps],", "time,,rate,\ns,,Mbps,"])
def test_a_header_with_unnamed_columns_keeps_its_units(read, header):
    assert read(header, [(t / 4, "", 0.36, "") for t in range(9)]).mean() == pytest.approx(360)


def test_times_with_their_own_unit_take_no_other(read):
    rows = [(f"+{20 * t}ms", 100) for t in range(9)]
    assert read("time,bytes", rows, time_unit="s").mean() == pytest.approx(40)
    with pytest.raises(ValueError, match="drop time_unit"):
        read("time,bytes", rows, time_unit="ms")


def test_a_date_with_dots_has_its_day_first(read):
    times = "31.3.2026 23:59:58", "31.03.2026 23:59:59", "01.04.2026 00:00:00"
    assert read("when,bytes", [(time, 1000) for time in times]).shape == (3000, 1)
