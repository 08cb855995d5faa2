"""A simulated heat exchanger's step test, in the layouts of historians and PLC tools."""

import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
from scipy import signal

GAIN, LAGS, DEAD_TIME, PERIOD = 0.8, (45, 8), 6, 2
START = datetime(2026, 3, 14, 9)
ISO, PI = "%Y-%m-%d %H:%M:%S", "%d-%b-%y %H:%M:%S"


def temperature(valve, seed=0, gain=GAIN, lags=LAGS, dead_time=DEAD_TIME, noise=0.08):
    b, a, _ = signal.cont2discrete(([gain], np.polymul([lags[0], 1], [lags[1], 1])), PERIOD)
    moved = signal.lfilter(np.pad(b[0], (dead_time // PERIOD, 0)), a, valve - valve[0])
    return np.round(68 + moved + noise * np.random.default_rng(seed).normal(size=len(valve)), 2)


VALVE = np.repeat([45, 60, 30, 70], [30, 110, 90, 70])
TEMP = temperature(VALVE)
SECONDS = PERIOD * np.arange(len(VALVE))
ROWS = list(zip(SECONDS.tolist(), VALVE.tolist(), TEMP.tolist(), strict=True))


def at(seconds, pattern=ISO):
    return (START + timedelta(seconds=seconds)).strftime(pattern)


def lines(head, row, rows=ROWS):
    """`row` spells a time in seconds, a valve position and a temperature."""
    return "\n".join([*([head] if head else []), *(row(*each) for each in rows)]) + "\n"


def timed(valve, temp):
    rows = zip(PERIOD * np.arange(len(valve)), valve, temp, strict=True)
    return lines("Time (s),Valve,Temp", "{},{},{}".format, rows)


def paired(header, first, second, separator=","):
    """Two lists of a time and a value, side by side."""
    blank = [("", "")] * max(len(first), len(second))
    rows = zip(first + blank, second + blank, blank, strict=False)
    return lines(header, lambda a, b, _: separator.join(map(str, (*a, *b))), rows)


def on_change(pairs, band=0.0):
    kept = pairs[:1]
    for time, value in pairs[1:]:
        kept += [(time, value)] * (abs(value - kept[-1][1]) > band)
    return kept


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def _valves(pattern=ISO):
    return [(at(t, pattern), u) for t, u, _ in ROWS]


def _temps(pattern=ISO):
    return [(at(t, pattern), y) for t, _, y in ROWS]


def _labview(x_columns, time):
    head = (
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
        f"X_Columns\t{x_columns}\nDate\t2026/03/14\nTime\t09:00:00\n***End_of_Header***\t\n\t\n"
        "Channels\t2\t\t\nSamples\t300\t300\t\nDate\t2026/03/14\t2026/03/14\t\n"
        "Time\t09:00:00\t09:00:00\t\nY_Unit_Label\t%\tdegC\t\nX_Dimension\tTime\tTime\t\n"
        "X0\t0.0E+0\t0.0E+0\t\nDelta_X\t2.000000\t2.000000\t\n***End_of_Header***\t\t\t\n"
        "X_Value\tValve\tTemp\tComment"
    )
    return lines(head, lambda t, u, y: f"{time(t)}\t{u:f}\t{y:f}")


def _codesys(number, name, value):
    head = f"{number}.Variable; PRG.{name}\n{number}.Class; 14\n{number}.Size; 4\n{number}.Data; "
    return lines(head, lambda t, *both: f"; {1000 * t}; {both[value]}")


def _comma(value):
    return str(value).replace(".", ",")


_GERMAN, _RFC = "%d.%m.%Y %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ"
_QUALITY = "Timestamp,Valve,Valve Quality,Temp,Temp Quality"
_STATES = {100: "Intf Shut", 102: "Pt Created", 400: "[-11059] No Good Data For Calculation"}
SHEET = [("Time", "Valve", "Temp"), *((START + timedelta(seconds=t), u, y) for t, u, y in ROWS)]
REFERENCE = lines("Time,Valve,Temp", lambda t, u, y: f"{at(t)},{u},{y}")
NO_TIME = lines("Valve;Temp", lambda _, u, y: f"{u};{y}")
MILLIS_CALLED_TIME = lines("time,Valve,Temp", lambda t, u, y: f"{1000 * t + 13},{u},{y}")

EXPORTS = {
    "reference": REFERENCE,
    "workbook": workbook(Log=SHEET),
    "paired times, offset": paired(
        '"Valve Time";"Valve ValueY";"Temp Time";"Temp ValueY"',
        _valves(_GERMAN)[10:],
        [(time, _comma(y)) for time, y in _temps(_GERMAN)],
        ";",
    ).encode("utf-16"),
    "paired times, dead band": paired(
        "Timestamp,Valve,Timestamp,Temp", _valves(PI), on_change(_temps(PI), 0.05)
    ),
    "paired times, on change": paired(
        "Timestamp,Temp,Timestamp,Valve", _temps(), on_change(_valves())
    ),
    "bad and stale readings": lines(
        _QUALITY,
        lambda t, u, y: (
            f"{at(t)},{u},Good," + (f"{TEMP[139]},Bad" if 280 <= t < 310 else f"{y},Good")
        ),
    ),
    "bad input": lines(
        _QUALITY,
        lambda t, u, y: f"{at(t)},{'0,Bad' if 200 <= t < 208 else f'{u},Good'},{y},Good",
    ),
    "long": lines("Timestamp,Tag,Value", lambda t, u, y: f"{at(t)},Valve,{u}\n{at(t)},Temp,{y}"),
    "long influx": lines(
        "#group,false,false,false,false,true,true\n"
        "#datatype,string,long,dateTime:RFC3339,double,string,string\n#default,_result,,,,,\n"
        ",result,table,_time,_value,_field,_measurement",
        lambda t, u, _: f",,0,{at(t, _RFC)},{u},Valve,exchanger",
    )
    + lines("", lambda t, _, y: f",,1,{at(t, _RFC)},{y},Temp,exchanger"),
    "staggered rows": lines(
        "Time,Valve,Temp", lambda t, u, y: f"{at(t)}.000,{u},\n{at(t)}.015,,{y}"
    ),
    "codesys": "[key]; [value]\nVersion; 0x03050000\nName; Application.Trace\nFlags; 16\n"
    + _codesys(0, "Valve", 0)
    + _codesys(1, "Temp", 1),
    "sample time once": lines("Valve,Temp,Ts", lambda t, u, y: f"{u},{y},{'' if t else 2}"),
    "tia": lines(
        "Sample,X(ms) [14.03.2026 09:00:00 000 UTC],Valve[%],Temp[°C]",
        lambda t, u, y: f"{t // 2},{1000 * t},{u},{y}",
    ),
    "labview, one x": _labview("One", "{:f}".format),
    "labview, no x": _labview("No", lambda _: ""),
    "influx pivot": lines(
        "#group,false,false,true,true,false,false,false\n,result,table,_start,_stop,_time,Valve,Temp",
        lambda t, u, y: f",,0,{at(0, _RFC)},{at(3600, _RFC)},{at(t, _RFC)},{u},{y}",
    ),
    "excel days": lines("Time,Valve,Temp", lambda t, u, y: f"{46095.375 + t / 86400:.5f},{u},{y}"),
    "step at time zero": lines(
        "Time,Valve,Temp",
        lambda t, u, y: f"{max(t - 60, 0)},{u},{y}",
        ROWS[29:140],
    ),
    "twincat": lines(
        "Name\tStep\nStarttime of export\t134179524000000000\tSaturday, March 14, 2026"
        "\t09:00:00.000\n\n\nName\tValve\tName\tTemp\nSymbolComment\t\tSymbolComment\t\n"
        "Data-Type\tREAL32\tData-Type\tREAL32\nSampleTime[ms]\t2000\tSampleTime[ms]\t2000\n"
        "SymbolName\tMAIN.Valve\tSymbolName\tMAIN.Temp\nPort\t851\tPort\t851\n"
        "Unit\t(None)\tUnit\t(None)\nUnit Offset\t0\tUnit Offset\t0\n",
        lambda t, u, y: f"{1000 * t}\t{u}\t{1000 * t}\t{_comma(y)}",
    )
    + "EOF\n",
    "description row": REFERENCE.replace(
        "Temp\n", "Temp\n,Steam valve position,Outlet temperature\n,%,degC\n"
    ),
    "logix": lines(
        "Controller Name:,Demo\nTrend Tags:,2\nSample Period:,2000 ms\nDescription:,\n\n"
        "Start Time:,2026/03/14,09:00:00;000\nStop Time:,2026/03/14,09:09:58;000\nPre-Samples:,0\n"
        "Header:,Date,Time,Valve,Temp",
        lambda t, u, y: f"Data,{at(t, '%Y/%m/%d,%H:%M:%S;000')},{u},{y}",
    ),
    "java dates": lines(
        '"t_stamp","Valve","Temp"',
        lambda t, u, y: f'"{at(t, "%a %b %d %H:%M:%S CET %Y")}","{u}","{y}"',
    ),
    "colon before milliseconds": lines(
        "Time,Valve,Temp", lambda t, u, y: f"{at(t, '%H:%M:%S')}:{100 + t // 2 % 7},{u},{y}"
    ),
    "pi states": lines(
        "Timestamp,Valve,Temp", lambda t, u, y: f"{at(t, PI)},{u},{_STATES.get(t, y)}"
    ),
    "arduino monitor": lines(
        "", lambda t, u, y: f"{at(t, '%H:%M:%S')}.{100 + t // 2 % 7} -> {u},{y}"
    ),
    "a tag in another letter case": lines(
        "Time,Tag,Value", lambda t, u, y: f"{t},Valve,{u}\n{t},{'Temp' if t else 'TEMP'},{y}"
    ),
    "tag first and time last": lines(
        "entity_id,state,last_changed",
        lambda t, u, y: f"Valve,{u},{at(t, _RFC)}\nTemp,{y},{at(t, _RFC)}",
    ),
    "unix time under any name": lines(
        "Valve,Temp,Uhr", lambda t, u, y: f"{u},{y},{1773478800 + t}"
    ),
    "iec dates": lines("Time,Valve,Temp", lambda t, u, y: f"DT#{at(t, '%Y-%m-%d-%X')},{u},{y}"),
    "four header rows": lines(
        "TOA5,Station,CR1000,1,os,program,1,Table\nTIMESTAMP,RECORD,Valve,Temp\nTS,RN,%,Deg C\n"
        ",,Smp,Avg",
        lambda t, u, y: f"{at(t)},{t // 2},{u},{y}",
    ),
    "arduino plotter": lines("", lambda _, u, y: f"Valve:{u},Temp:{y}"),
}
OPTIONS = {
    "paired times, offset": {"inputs": "Valve ValueY", "outputs": "Temp ValueY"},
    "codesys": {"inputs": "PRG.Valve", "outputs": "PRG.Temp"},
    "arduino monitor": {"inputs": "2", "outputs": "3"},
    "excel days": {"time_unit": "d"},
    **{
        name: {"sample_time": 2}
        for name in ("sample time once", "labview, no x", "arduino plotter")
    },
}
