"""Traffic files as real tools write them: each gives the right bits, or names what settles it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hcran_gym import load_scenario
from hcran_gym.scenario.template import traces_read

FRAMES = {0: 7200, 40: 720, 80: 360}  # slot: bits


def bits(tmp_path, text, users=1, **options):
    """Each slot's bits, (slots, users)."""
    (tmp_path / "load.csv").write_text(text)
    scenario = load_scenario(
        num_rues=users, traffic_trace={"path": tmp_path / "load.csv", **options}
    )
    return 180 * scenario.traffic_trace.streams(vars(scenario))[0]


def frames(header, *cells, sep=","):
    rows = zip(*(cell.split() for cell in cells), strict=True)
    return "\n".join([header, *map(sep.join, rows)])


T, B = "0 0.04 0.08", "900 90 45"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "packet,0.00,900,K_,side_data,Skip Samples,1024\npacket,0.04,90,__\npacket,0.08,45,__",
            {"columns": "skip,time,bytes,skip"},
        ),
        ("video,0.00,900\nvideo,0.04,90,B\nvideo,0.08,45,P", {"columns": "skip,time,bytes,type"}),
        ("time,bytes,type\n0,900\n0.04,90,B,x\n0.08,45,P", {}),
        ("time,bytes\n0,900,first\n0.04,90,b\n0.08,45,c", {}),
        (
            frames(
                "pts_time,dts_time,duration_time,pkt_size", T, "-0.04 0 0.04", "0.04 0.04 0.04", B
            ),
            {},
        ),
        (
            frames(
                "frame.number,frame.time_relative,frame.time_delta,ip.ttl,frame.len",
                "1 2 3",
                T,
                "0 0.04 0.04",
                "64 64 64",
                B,
            ),
            {},
        ),
        (frames("frame.time_delta,frame.len", "0 0.04 0.04", B), {}),
        (frames("Time since last (ms),Bytes", "0 40 40", B), {}),
        (frames("interval,bytes", "0.04 0.04 0.04", B), {}),
        (frames("Time\tpacketSize", "+0ns +4e+07ns +8e+07ns", B, sep="\t"), {}),
        (frames("epoch,bytes", "1700000000000 1700000000040 1700000000080", B), {}),
        (frames("ts,bytes", " ".join(str(17 * 10**17 + i * 4 * 10**7) for i in range(3)), B), {}),
        (
            frames(
                "Date;Time;kB",
                "2025-03-04 " * 3,
                "9:59:59,96 10:00:00 10:00:00,04",
                "0,9 0,09 0,045",
                sep=";",
            ),
            {},
        ),
        (
            "when bytes\n2025-03-04 23:59:59.96Z 900\n2025-03-05 01:00:00+01:00 90\n"
            "2025-03-05 00:00:00.04Z 45",
            {},
        ),
        ("time (ms)   size (kbit)\n0           7.2\n40          0.72\n80          0.36", {}),
        ("time\t\tsize\nms\t\tB\n0\t\t900\n40\t\t90\n80\t\t45", {}),
        ("type,time,size\n,[us],[MB]\nI,0,9e-4\nB,4e4,9e-5\nP,8e4,4.5e-5", {}),
        ('"time","bytes"\n"1",0,900\n"2",0.04,90\n"3",0.08,45', {}),
        (frames("time,bytes,total_bytes,delay_ms", T, B, "900 990 1035", "3 4 5"), {}),
        (frames("time,UL_bytes,DL_bytes", T, "1 2 3", B), {}),
        (frames("time,size", T, B), {"unit": "bytes"}),
        (frames("bytes,time", "45 90 900", "0.08 0.04 0"), {}),
    ],
)
def test_frames_land_in_their_slots(tmp_path, text, options):
    found = bits(tmp_path, text, **options)[:, 0]
    assert {slot: found[slot] for slot in np.flatnonzero(found)} == pytest.approx(FRAMES)
    assert len(found) == 120


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("time_ms,ue,bits\n0,ue10,5\n0,ue2,3\n1,ue2,4\n1,ue2,1", {}, [[3, 5], [5, 0]]),
        ("slot,user,arrivals\n0,0,1\n1,1,2\n3,1,0.5", {}, [[180, 0], [0, 360], [0, 0], [0, 90]]),
        (
            "0 7 1\n0 9 2\n2 7 3",
            {"columns": "time,user,kbit/s", "time_unit": "ms"},
            [[1, 2]] * 2 + [[3, 2]] * 2,
        ),
        ("slot,a,b\n0,1,2\n2,3,4", {"unit": "bit/s/Hz"}, [[180, 360]] * 2 + [[540, 720]] * 2),
        ("slot,a,b\n0,1,2\n2,3,4", {"unit": "bit/Hz"}, [[90, 180]] * 2 + [[270, 360]] * 2),
        (
            "t (ms),ue1 (Mbit/s),ue2 (kB/s)\n0,1,1\n0.5,3,3\n1,1,1\n1.5,1,1",
            {},
            [[2000, 16], [1000, 8]],
        ),
        (
            "time_ms,u1_bits,u2_bits\n0,1,0\n1,0,2\n4,3,0",
            {},
            [[1, 0], [0, 2], [0, 0], [0, 0], [3, 0], [0, 0]],
        ),
        ("Sum,ue1,ue2,mean\n3,1,2,1.5", {}, [[180, 360]]),
        ("time,ue1,ue2\n0,1,2\n1,3,4", {"unit": "bytes"}, [[8, 16], [24, 32]]),
    ],
)
def test_users_and_rows_keep_their_bits(tmp_path, text, options, expected):
    np.testing.assert_allclose(bits(tmp_path, text, 2, **options), expected, atol=1e-9)


def test_a_drive_test_log_gives_its_downlink_rate(tmp_path):
    head = "Timestamp,Latitude,Speed,Operatorname,CellID,RSRP,DL_bitrate,UL_bitrate,State\n"
    rows = [(4, 100), (5, 200), (5, 400), (6, 0)]
    text = head + "".join(f"2019.12.16_13.40.0{s},51.9,0,B,11,-99,{r},7,D\n" for s, r in rows)
    with pytest.raises(ValueError, match=r"DL_bitrate.*set unit"):
        bits(tmp_path, text)
    found = bits(tmp_path, text, unit="kbit/s")
    assert found.reshape(3, 1000).mean(1) == pytest.approx([100, 300, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\n0.5\n1.25\n3", "no sizes"),
        ("time,user\n0.5,1\n1.25,2", "no sizes"),
        ("0.5\n1.25\n3\n3.5\n7", "not like a size"),
        ("slot,cqi1,cqi2\n0,7,9", "no column holds traffic"),
        ("a,b,c\n1,2,3\n2,2,4\n5,0.5,5.5", "total of the others"),
        ("a,b\n1,2\n3,4\n5,6\n9,12", "total of the rows above"),
        (frames("No.,Time,Length", "1 2 Total", T, B), "'Total' starts a row"),
        (frames("date,bytes", "45720.41 45720.42 45720.43", B), "spreadsheet's dates"),
        ("date,bytes\n04/03/2025 10:00,1\n04/03/2025 10:01,2", "write dates as"),
        (frames("time,total_bytes", T, "900 990 1035"), "running total"),
        (frames("time,size_kb", T, B), "set unit"),
        (frames("time,TxBytes,RxBytes", T, B, B), "not alike"),
        (frames("frame,bytes", "1 2 3", B), "have no times"),
        (frames("time,bytes", "0.04 0.03 0.05 0.02 0.04", B + " 1 2"), "like gaps"),
        (frames("gap,bytes", "0 0.04 0.08 0.12", B + " 1"), "like times"),
        (frames("sent_time,arrival_time,bytes", T, "0.01 0.07 0.09", B), "different times"),
        (frames("time,kbps", "0 1 2", B), "set time_unit"),
        (frames("time,bytes", "23:59:59 00:00:00 00:00:01", B), "midnight"),
        ("time_s,a\n0,1\n0.1,3", "100 slots apart.*set unit"),
        ("All values in kbit/s\n\na,b\n1.5,2", "set unit"),
        ("time,bytes\n0\n0.04,90\n0.08,45", "line 2 has 1 columns"),
        ("time,bytes\n0,9,00\n0.04,90\n0.08,45", "line 2 has 3 columns"),
        ("0\t5\t\t\n1\t\t7\t\n2\t\t\t9", "the cell is empty|columns"),
    ],
)
def test_a_second_reading_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        bits(tmp_path, text)


def test_a_stored_scenario_notices_when_only_the_times_change(tmp_path):
    def stored(step):
        bits(tmp_path, f"time_s,a_kbps\n0,1\n{step},2")
        return load_scenario(traffic_trace=tmp_path / "load.csv").to_dict()

    before = stored(1)
    assert before != stored(2)
    assert "times or units have changed" in load_scenario(before).traffic_trace.problem


def test_the_summary_says_what_was_read(tmp_path):
    bits(tmp_path, "A capture\n" + frames("No.,Time,Length", "1 2 3", T, B))
    said = "\n".join(traces_read(load_scenario(traffic_trace=tmp_path / "load.csv")))
    assert "3 rows used, 2 lines skipped" in said
    assert "'No.': skipped; 'Time': time; 'Length': traffic in units of 8 bit" in said
    assert "120 slots, or 0.12 s" in said and "69, 69, 69, 69 kbit/s" in said


CLOCKS = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9, "iso": None}
UNITS = {"bits": 1, "bytes": 8, "kbit": 1e3, "kB": 8e3, "MB": 8e6, "kbps": 1e3, "Mbit/s": 1e6}


@settings(max_examples=300)
@given(
    seed=st.integers(0, 2**32),
    long=st.booleans(),
    clock=st.sampled_from([*CLOCKS]),
    unit=st.sampled_from([*UNITS]),
    style=st.sampled_from(["{} ({})", "{}_{}", "{} [{}]", "row"]),
    marks=st.sampled_from(
        [(",", "."), (";", ","), ("\t", "."), ("\t\t", "."), ("   ", "."), ("|", ".")]
    ),
    title=st.sampled_from(["", "Cell 7, north\n\n", "# made by a script\n"]),
    apart=st.sampled_from([1, 5, 100]),
)
def test_known_traffic_reads_back_in_any_layout(
    tmp_path_factory, seed, long, clock, unit, style, marks, title, apart
):
    rng = np.random.default_rng(seed)
    rows, users = rng.integers([3, 1], [12, 5])
    truth = rng.integers(1, 10**5, (rows, users)).astype(float)  # bits a row
    cells = truth / UNITS[unit] / (apart / 1000 if unit in ("kbps", "Mbit/s") else 1)

    def number(value):
        return f"{value:.10g}".replace(".", marks[1])

    times = [
        number(t / 1000 * CLOCKS[clock]) if CLOCKS[clock] else f"2025-01-02T03:04:{t / 1000:06.3f}"
        for t in range(0, rows * apart, apart)
    ]
    named = [("time", clock if CLOCKS[clock] else "")]
    if long:
        named += [("UE", ""), ("load", unit)]
        body = [[times[t], str(k + 1), number(cells[t, k])] for t, k in np.ndindex(truth.shape)]
    else:
        named += [(f"user{k + 1}", unit) for k in range(users)]
        body = [[time, *map(number, row)] for time, row in zip(times, cells, strict=True)]
    head = [[style.format(*pair) if pair[1] else pair[0] for pair in named]]
    if style == "row":
        head = [[name for name, _ in named], [own or "-" for _, own in named]]
    order = rng.permutation(len(named))
    text = title + "".join(marks[0].join(row[i] for i in order) + "\n" for row in head + body)
    try:
        found = bits(tmp_path_factory.mktemp("load"), text, users)
    except ValueError as error:
        assert "could mark decimals or thousands" in str(error)
    else:
        np.testing.assert_allclose(found.reshape(rows, apart, users).sum(1), truth, rtol=1e-6)
