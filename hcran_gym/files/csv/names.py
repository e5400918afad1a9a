"""What a column's name says: its role, and its unit."""

import re
import unicodedata
from collections import Counter
from typing import NamedTuple

from ...core.units import PER_HZ, RATE, RATE_PER_HZ, SIZE, SLOTS, TIME, Unit, read_unit

TRAFFIC_KINDS = (SIZE, RATE, PER_HZ, RATE_PER_HZ)


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_FILLERS = _set("number num nr no id idx index in name of")
_USERS = _set("user users ue rue flow client subscriber device terminal rnti imsi")
_COUNTERS = _set("step index idx row no sample frame packet seq unnamed")
_TIMES = _set("time times timestamp timestamps ts pts dts date datetime epoch elapsed")
STARTS, STOPS = _set("start begin"), _set("end stop finish until")
_LONE_TIMES = _set("t arrival interval") | STARTS | STOPS
GAPS = _set("gap next interarrival inter iat delta dt diff since previous")
PERIODS = _set("interval bin window period")
TOTALS = _set("total totals sum cumulative cum cumul aggregate overall all")
_AVERAGES = _set("mean avg average")
_TRAFFIC = _set("size length len rate bitrate throughput tput thp thpt brate goodput volume")
SIZES = _set("size bitrate brate volume")  # never in bit/Hz
_IN_BYTES = _set("length len pkt packet")
UPLINK, DOWNLINK = _set("ul uplink upload up"), _set("dl downlink download down")
ENDS = _set("tx rx sent received recv")
COUNTS = _set("packets pkts pdus count")
REMARKS = _set("remark remarks comment comments note notes info")
# Logs hold these beside traffic.
_OTHERS = (
    _set(
        "duration delay latency rtt jitter rsrp rsrq rssi snr sinr cqi mcs bler prb prbs psnr ssim "
        "qp latitude longitude lat lon speed distance port type flags protocol packets pkts pdus "
        "count loss lost dropped error errors buffer queue backlog pos width height power "
        "frequency key keyframe sfn subframe harq"
    )
    | REMARKS
)


class Name(NamedTuple):
    role: str
    """"slot", "row", "clock", "id", "traffic", "total", "other", "user", or nothing."""
    unit: Unit | None
    words: frozenset[str]


def read_name(name: str) -> Name:
    unit, rest = find_unit(unicodedata.normalize("NFKC", name))
    words = frozenset(word.lower() for word in _words(rest))
    core, kind, numbered = words - _FILLERS, unit and unit.kind, bool(re.search(r"\d", rest))
    averaged = words & _AVERAGES and (kind not in TRAFFIC_KINDS or words <= _AVERAGES)
    if words & _OTHERS:
        role = "other"
    elif (words & TOTALS or averaged) and not words & (_USERS | _TIMES):
        role = "total"
    elif kind in TRAFFIC_KINDS or words & _TRAFFIC:
        role = "traffic"
    elif kind == SLOTS and not (numbered or core - _TIMES - {"t"}):
        role = "slot"
    elif words & (_TIMES | GAPS) or (
        core <= _LONE_TIMES | PERIODS and not numbered and (core or kind == TIME)
    ):
        role = "slot" if core == {"time", "step"} else "clock"
    elif core and core <= _USERS:
        role = "user" if numbered else "id"
    elif name in ("", "#") or (
        words and (core or words) <= _COUNTERS | {"id"} and (not numbered or "unnamed" in words)
    ):
        role = "row"
    else:
        role = "user" if words & _USERS else ""
    if (
        role == "traffic"
        and unit is None
        and words & _IN_BYTES
        and words & {"size", "length", "len"}
    ):
        unit = Unit(SIZE, 8.0)  # as packet captures and ffprobe count
    return Name(role, unit, words)


def read_names(names: list[str]) -> list[Name]:
    """Names that differ only in a number, as mean1 and mean2 do, are users' whatever they say."""
    stems = Counter(re.sub(r"\d+", "0", name) for name in {*names})
    read = [(read_name(name), stems[re.sub(r"\d+", "0", name)]) for name in names]
    kept = ("traffic", "other")
    return [n._replace(role="user") if kin > 1 and n.role not in kept else n for n, kin in read]


def find_unit(text: str) -> tuple[Unit | None, str]:
    """The unit in a name such as "size (kB)", "ue1_kbps" or "timeInSeconds", and the rest of it."""
    spelt = re.sub(r"(?i)[\s_]*(?:per|/)[\s_]*", "/", re.sub(r"(?<=[a-z])Per(?=[A-Z])", "/", text))
    spelt = re.sub(
        r"(?i)(?<=bit)_(?=s\b|hz)|(?<=bits)_(?=s\b|hz)|(?<=bytes)_(?=s\b)|(?<=ps)_(?=hz)|(?<=/s)_(?=hz)",
        "/",
        spelt,
    )
    spelt = re.sub(r"(?i)/(slot|tti|frame|packet|row)\b", "", spelt)
    tokens = [(m[0], m.start()) for m in re.finditer(r"[^\W\d_]+(?:/[^\W\d_]+)*", spelt)]
    # A token may end in its unit, as "frameSizeBytes" does.
    tails = [
        (t[m.start() :], at + m.start())
        for t, at in tokens
        for m in re.finditer(r"^|(?<=[a-z])(?=[A-Z])", t)
    ]
    found = []
    for token, at in tails:
        unit, alone = read_unit(token), spelt[:at].rstrip()[-1:] in ("(", "[")
        if unit and (
            len(token) > 1 or alone or (token in "sB" and at > 1 and spelt[at - 1] == "_")
        ):
            rest = spelt[:at] + " " + spelt[at + len(token) :]
            if token in ("kb", "mb", "gb"):  # Many write these for bytes.
                return None, f"{rest} size"
            found.append((unit.kind not in TRAFFIC_KINDS, unit.kind == SLOTS, at, unit, rest))
    if not found:
        return None, text
    *_, unit, rest = min(found)
    return unit, rest


def _words(name: str) -> list[str]:
    return re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*", name)


def user_order(names: list[str]) -> list[int] | None:
    """The order of names like user1, user10 and user2 by their numbers, if they count up."""
    numbers = [re.findall(r"\d{1,9}", name) for name in names]
    stems = {re.sub(r"\d+", "", name) for name in names}
    if len(stems) > 1 or any(len(found) != 1 for found in numbers):
        return None
    order = [int(found[0]) for found in numbers]
    if sorted(order) not in ([*range(len(order))], [*range(1, len(order) + 1)]):
        return None
    return sorted(range(len(order)), key=order.__getitem__)


def natural(label: str) -> list[tuple[int, str]]:
    """A key under which "ue2" comes before "ue10"."""
    return [
        (int(run), "") if run.isdecimal() else (-1, run)
        for run in re.findall(r"\d{1,18}|\D+", label)
    ]
