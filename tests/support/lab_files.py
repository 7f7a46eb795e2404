"""Writes simulated ears in other recorders' layouts, by their descriptions alone."""

import struct
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import gaussian_filter1d

from abrd_drivers.simulation.ear import SimulatedEar

PERIOD_US = 40.96
TIMES_MS = np.arange(244) * PERIOD_US / 1000
LEVELS_DB = (80, 60, 40, 20)


def mouse(threshold_db=20, *, ear_seed=0, seed=0, levels_db=LEVELS_DB, times_ms=TIMES_MS):
    """Microvolts by level. The same `ear_seed` and threshold with another `seed` is a repeat."""
    ear = SimulatedEar.draw(
        np.random.default_rng(ear_seed), threshold_db=threshold_db, profile="mouse"
    )
    rng = np.random.default_rng((seed, ear_seed, threshold_db or 999))
    return {
        level_db: ear.brainstem_uv(times_ms, level_db)
        + gaussian_filter1d(rng.normal(0, 0.1, len(times_ms)), 2)
        for level_db in levels_db
    }


def _lines(rows, separator):
    return [separator.join(f"{v:.8g}" if isinstance(v, float) else str(v) for v in r) for r in rows]


def _write(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def write_table(path, columns, times=TIMES_MS, time_title="time_ms"):
    """`columns` is a dict by title, or a list of pairs where titles repeat."""
    titles, values = zip(*(columns.items() if isinstance(columns, dict) else columns), strict=True)
    rows = [[time_title, *titles], *zip(times, *values, strict=True)]
    return _write(path, "\n".join(_lines(rows, ",")) + "\n")


def write_epl(path, traces, *, frequency="16.00", ear="R", more=(), levels=None):
    """The polarity difference is a tenth of the average, reversed in time."""
    header = [
        ":RUN-2\tLEVEL SWEEP\tTEMP:NaN\t1/2/2020\t3:04 PM\tHR:0.00",
        f":SW EAR: {ear}\tSW FREQ: {frequency}\t# AVERAGES: 512\tREP RATE (/sec): 30\tDRIVER: "
        f"\tSAMPLE (\N{MICRO SIGN}sec): {PERIOD_US}\t",
        ":NOTES-",
        *more,
        ":LEVELS:" + "".join(f"{level};" for level in levels or traces),
        ":DATA",
    ]
    columns = [np.r_[trace, trace[::-1] / 10] for trace in traces.values()]
    data = "\r\n".join(_lines(zip(*columns, strict=True), "\t "))
    return _write(path, "\r".join(header) + "\r" + data + "\r\n\r\r", "latin-1")


def write_cfts3(path, traces, *, frequency="16", ear="R", kind="FAST", more=()):
    levels = ";".join(map(str, traces))
    header = [f"[{kind} ABR]", "Date=1/2/2020 3:04:05 PM", f"Frequency (kHz)={frequency}"]
    header += [f"Levels={levels}", "Avgs=" + "512;" * len(traces), "[Params]", *more]
    side = {"L": "Left", "R": "Right"}[ear]
    header += [f"Stimulus.Destination={side} ear", f"Response.Fs (Hz)={1e6 / PERIOD_US}", "[DATA]"]
    titles = ["Time (ms)", *(f"{name}_{db}" for name in ("Neural", "CM") for db in traces)]
    columns = [TIMES_MS.round(3), *traces.values(), *(uv[::-1] / 10 for uv in traces.values())]
    data = "\r\n".join(_lines(zip(*columns, strict=True), "\t"))
    return _write(path, "\r\n".join(header) + "\r\n" + "\t".join(titles) + "\r" + data, "latin-1")


def write_psi(path, by_frequency, *, counts=True):
    keys = [(frequency, db) for frequency, traces in by_frequency.items() for db in traces]
    rows = [["frequency", *(hz for hz, _ in keys)], ["level", *(db for _, db in keys)]]
    if counts:
        rows += [["epoch_n", *[512] * len(keys)], ["epoch_reject_ratio", *[0.2] * len(keys)]]
    rows += [["time", *[""] * len(keys)]]
    rows += zip(TIMES_MS / 1000, *(by_frequency[hz][db] / 1e6 for hz, db in keys), strict=True)
    return _write(path, "\n".join(_lines(rows, ",")) + "\n")


@dataclass
class Group:
    """Of TDT BioSigRZ. Each record is its variables by name, and its microvolts."""

    records: list
    subject: str = "m1"
    notes: tuple = ("Right Ear", "CBA", "")
    channel: int = 1
    delay_ms: float = 0.0
    units: dict = field(default_factory=lambda: {"Freq": "Hz", "Duration": "ms"})

    @property
    def names(self):
        return list(self.records[0][0])

    def unit(self, name):
        return self.units.get(name, "dB")


def records(traces, frequency_hz=16000.0):
    """A click has no frequency among its variables."""
    tone = {} if frequency_hz is None else {"Freq": frequency_hz}
    return [(tone | {"Level": db, "Atten-A": 100 - db}, uv) for db, uv in traces.items()]


def write_arf(path, groups):
    def text(value, size):
        return (value.encode("cp1252") + b"\0Left old").ljust(size, b"\0")[:size]

    body, group_offsets, record_offsets, start = b"", [], [], 6 + 4 * 2200 + 5
    for number, group in enumerate(groups):
        group_offsets.append(start + len(body))
        names = [*group.names, *[".........."] * 10][:10]
        body += struct.pack("<3h", number, len(record_offsets), len(group.records))
        body += b"".join(map(text, (group.subject, *group.notes), (16, 16, 16, 50))) + bytes(216)
        body += b"".join(text(name, 15) for name in names)
        body += b"".join(text(group.unit(name), 5) for name in names)
        body += struct.pack("<f", 5.12) + bytes(102)
        for variables, trace_uv in group.records:
            record_offsets.append(start + len(body))
            record = bytearray(462)
            record[16] = group.channel
            struct.pack_into("<H", record, 18, len(trace_uv))
            struct.pack_into(
                "<5f3h", record, 20, group.delay_ms, 10, PERIOD_US, 50, 20, 1, 512, 128
            )
            struct.pack_into(f"<{len(variables)}f", record, 62, *variables.values())
            body += record + (trace_uv / 1e6).astype("<f4").tobytes()
    index = struct.pack("<3h", 1, len(groups), len(record_offsets))
    for offsets, size in ((group_offsets, 200), (record_offsets, 2000)):
        index += struct.pack(f"<{size}i", *offsets, *[0] * (size - len(offsets)))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(index + bytes(5) + body)
    return path


def write_tdt_csv(path, groups, *, unit="uv"):
    names = list(dict.fromkeys(name for group in groups for name in group.names))
    titles = "SGI,Rec No.,Gain,No. Avgs,No. Arts,Time,Chan,Sub. ID,Sub. Ref-1,Sub. Ref-2,Sub. Memo,"
    variables = [*(f"{name}({groups[0].unit(name)})" for name in names), *["..........()"] * 10]
    cursors = [title for n in range(1, 11) for title in (f"T{n}(ms)", f"V{n}(uv)")]
    tail = ["", "Samp. Per.", "No. Samps.", "O.S. Time", f"Data({unit})...", *range(244), ""]
    rows = [[titles, *variables[:10], "", *cursors, *tail]]
    for group in groups:
        for number, (values, trace_uv) in enumerate(group.records, 1):
            row = [number, len(rows), 20, 512, 128, 1577836800 + len(rows), group.channel]
            row += [group.subject, *group.notes, ""]
            row += [*(values.get(name, 0) for name in names), *[0] * 10][:10]
            row += ["", *[-1, number] * 10, "", PERIOD_US, len(trace_uv), group.delay_ms, ""]
            rows.append([*row, *trace_uv * (1000 if unit == "nv" else 1), ""])
    return _write(path, "\r\n".join(_lines(rows, ",")) + "\r\n")


def write_tdt_text(path, groups):
    lines = []
    for group in groups:
        lines += ["ABR Group Header  " + "=" * 34, f"  Records: {len(group.records)}"]
        keys = ("Subject ID", "Reference #1", "Reference #2", "Memo")
        lines += [f"  {k}: {v}" for k, v in zip(keys, (group.subject, *group.notes), strict=True)]
        for number, (variables, trace_uv) in enumerate(group.records, 1):
            lines += ["", f"Record Number: {number}"]
            lines += [f"  Aqu. Duration: {len(trace_uv) * PERIOD_US / 1000:.2f} ms"]
            lines += [f"  Onset Delay: {group.delay_ms} ms", f"  No. Points: {len(trace_uv)}"]
            lines += ["  No. Averages: 512", "  Variables:"]
            lines += [f"    {name} = {v:g} {group.unit(name)}" for name, v in variables.items()]
            lines += [f"{uv / 1e6:.7e}\t" for uv in trace_uv]
    return _write(path, "\r\n".join(lines) + "\r\n")


def write_smartep(path, runs):
    """Each run is its header values, and its two buffers as functions of time."""
    usual = {"Identifier:": "P1", "Ear:": "R", "Channel:": 1, "Intensity:": 60, "Stim. Rate:": 37.1}
    usual |= {"Sweeps:": 1000, "Artifacts:": 5, "Stimulus:": 1, "Stim. Freq.": 0}
    usual |= {"Smp. Period:": 50, "Zero Position:": 530}
    headers = [usual | header for header, _, _ in runs]
    lines = [key + "," + "".join(f"{each[key]},,,,,," for each in headers) for key in usual]
    titles = "Average:,Average(uV):,Buffer1:,Buffer1(uV):,Buffer2:,Buffer2(uV):,"
    lines.append("Data Pnt:," + titles * len(runs))
    for point in range(1, 1025):
        line = f"{point:4},"
        for header, (_, first, second) in zip(headers, runs, strict=True):
            ms = (point - header["Zero Position:"]) * header["Smp. Period:"] / 1000
            line += f"0,0,0,{first(ms):.4f},0,{second(ms):.4f},"
        lines.append(line)
    return _write(path, "\n".join(lines))


TDT_WRITERS = {"arf": write_arf, "tdt csv": write_tdt_csv, "tdt text": write_tdt_text}
# Each writes one series at 16 kHz.
WRITERS = {
    "epl": write_epl,
    "cfts 3": write_cfts3,
    "psi": lambda path, traces: write_psi(path, {16000.0: traces}),
    "table": lambda path, traces: write_table(path, {f"16kHz{k}dB": v for k, v in traces.items()}),
    **{
        name: lambda path, traces, write=write: write(path, [Group(records(traces))])
        for name, write in TDT_WRITERS.items()
    },
}
