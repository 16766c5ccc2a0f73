"""Small files in the archives' own forms, and writers of those forms that share no code with the readers."""

import io
import struct
import tarfile

import numpy as np

from jaxod._formats.receiver_antex import ReceiverAntenna

LEVEL1B_EPOCH = np.datetime64("2000-01-01T12:00:00")

# GRACE-C on 2020-01-01 at midnight: NASA/JPL's attitude, and its state in the GCRF.
QUATERNION = (0.9521744046729262, 0.05210961021589658, 0.2523685352525164, -0.1641907852093985)
POSITION, VELOCITY = (-3274858.6558, 1285178.1089, -5918778.0415), (-6172.508328, 2151.949630, 3870.804993)

SCA1B_RECORDS = [f"{631108800 + second} C 23 {' '.join(map(str, QUATERNION))} 1e-05 00000000" for second in (0, 1, 2)]

AEM_TEXT = """CCSDS_AEM_VERS = 1.0
COMMENT cafe here
CREATION_DATE = 2020-01-02T00:00:00
ORIGINATOR = TEST
META_START
OBJECT_NAME = GRACE-C
REF_FRAME_A = ICRF
REF_FRAME_B = SC_BODY_1
ATTITUDE_DIR = A2B
TIME_SYSTEM = UTC
ATTITUDE_TYPE = QUATERNION
QUATERNION_TYPE = LAST
META_STOP
DATA_START
2019-12-31T23:59:42 0.0521096102 0.2523685353 -0.1641907852 0.9521744047
2019-365T23:59:52.000 0.0530088471 0.2576236152 -0.1639081418 0.9507650899
DATA_STOP
"""

OEM_TEXT = """CCSDS_OEM_VERS = 2.0
COMMENT cafe here
ORIGINATOR = TEST
META_START
OBJECT_NAME = GRACE-C
CENTER_NAME = EARTH
REF_FRAME = GCRF
TIME_SYSTEM = TAI
META_STOP
2020-01-01T00:00:19 -3274.8586558 1285.1781089 -5918.7780415 -6.172508328 2.151949630 3.870804993
2020-01-01T00:30:19 -3570.0000000 1180.0000000 5730.0000000 6.000000000 -2.300000000 4.000000000
"""

EOF_TEXT = """<?xml version="1.0"?>
<Earth_Observation_File xmlns="http://example.org/eo">
<Earth_Observation_Header><Mission>Sentinel-3A</Mission><Notes>cafe here</Notes>
<Ref_Frame>EARTH_FIXED</Ref_Frame></Earth_Observation_Header>
<Data_Block><List_of_OSVs count="2">
<OSV><TAI>TAI=2020-01-01T00:00:19.250000</TAI><X unit="m">+923782.5</X><Y unit="m">7016372.5</Y><Z unit="m">-39701.5</Z>
<VX unit="m/s">1574.5</VX><VY unit="m/s">-174.5</VY><VZ unit="m/s">7430.5</VZ><Quality>NOMINAL</Quality></OSV>
<OSV><TAI>TAI=2020-01-01T00:30:19.250000</TAI><X unit="m">+923782.5</X><Y unit="m">-2016372.5</Y><Z unit="m">6739701</Z>
<VX unit="m/s">-1574.5</VX><VY unit="m/s">-7174.5</VY><VZ unit="m/s">-1430.5</VZ><Quality>NOMINAL</Quality></OSV>
</List_of_OSVs></Data_Block>
</Earth_Observation_File>
"""


def _sinex_line(kind, satellite, signal, other, value, station="", unit="ns", day=80):
    span = f"2007:{day:03}:00000 2007:{day + 1:03}:00000"
    return f" {kind}  G001 {satellite:3} {station:9} {signal:4} {other:4} {span} {unit:4} {value:21.4f} {0.01:11.4f}"


def bias_sinex(*records):
    lines = [_sinex_line(*record) for record in records]
    return "\n".join(["%=BIA 1.00 TST", "*cafe here", "+BIAS/SOLUTION", *lines, "-BIAS/SOLUTION", "%=ENDBIA", ""])


BIAS_SINEX_TEXT = bias_sinex(
    ("OSB", "G01", "C1C", "", -1.35),
    ("DSB", "E02", "C1C", "C5Q", 2.5),
    ("OSB", "G01", "L1C", "", 0.2, "", "cyc"),
    ("OSB", "G01", "C1C", "", 9.0, "ZIMM00CHE"),
)

DCB_TEXT = """CODE'S MONTHLY GPS P1-C1 DCB SOLUTION, YEAR-MONTH 07-03          04-APR-07 09:33
cafe here

DIFFERENTIAL (P1-C1) CODE BIASES FOR SATELLITES AND RECEIVERS:

PRN / STATION NAME        VALUE (NS)  RMS (NS)
***   ****************    *****.***   *****.***
G01                          -0.210       0.015
G05                           1.862       0.002
R01                           0.500       0.002
G     ZIMM 14001M004          3.000       0.050
"""

ANTENNA = ReceiverAntenna(
    "MINE",
    {"G01": np.array([0.001, 0.002, 0.08]), "G02": np.array([-0.001, 0.0, 0.09])},
    np.radians([0.0, 45.0, 90.0]),
    {band: 1e-3 * np.outer([0, 1, 2, 3, 0], [0, size, 2 * size]) for band, size in (("G01", 1), ("G02", -1))},
)


def groops_text(kind, time, table):
    """`kind` is -7 for attitudes and -6 for orbits."""
    days, rest = np.divmod(np.asarray(time, "datetime64[ns]") - np.datetime64("1858-11-17"), np.timedelta64(1, "D"))
    lines = ["groops instrument version=20200123", "# cafe here", f"{kind:11d}{1:11d}", "# Time", f"{len(table):11d}"]
    for day, nanoseconds, row in zip(days, rest.astype(int).tolist(), table, strict=True):
        lines.append(f" {day}.{nanoseconds * 10**9 // 86400:018d} " + " ".join(f"{value:25.18e}" for value in row))
    return "\n".join([*lines, ""])


GROOPS_TIMES = np.array(["2020-01-01", "2020-01-01T23:59:50"], "datetime64[ns]")
GROOPS_ATTITUDE_TEXT = groops_text(-7, GROOPS_TIMES, [QUATERNION] * 2)
GROOPS_ORBIT_TEXT = groops_text(-6, GROOPS_TIMES, [(*POSITION, *VELOCITY, 0, 0, 0)] * 2)


def level1b_seconds(time):
    return ((time - LEVEL1B_EPOCH) // np.timedelta64(1, "s")).tolist()


def binary_header(file_type, records):
    lines = {
        "PRODUCER AGENCY": "NASA",
        f"FILE TYPE ip{file_type}": 1,
        "FILE FORMAT 0=BINARY 1=ASCII": 0,
        "NUMBER OF DATA RECORDS": records,
    }
    return "".join(f"{line:80}\n" for line in [*(f"{k:30}: {v}" for k, v in lines.items()), "END OF HEADER"]).encode()


def binary_gps1b(observations, letter):
    """C/A code and phase, and P code and phase on the second band."""
    values, seconds, records = observations.values, level1b_seconds(observations.time), []
    for row, (epoch, name) in enumerate(zip(observations.epoch, observations.satellite, strict=True)):
        phases = (values["L1C"][row] * 299792458 / 1575.42e6, values["L2W"][row] * 299792458 / 1227.6e6)
        fields = np.nan_to_num([values["C1C"][row], values["C2W"][row], *phases])
        flags = 3 * int(observations.lock_lost["L1C"][row])
        labels = seconds[epoch], 0, letter.encode(), int(name[1:]), 0, 0b101101, flags
        records += [struct.pack(">iicbbHB4d", *labels, *fields)] * (name[0] == "G")
    return binary_header("GFD1XF", len(records)) + b"".join(records)


def tarred(files, packing="gz"):
    """`files` are bytes by name. A `TarInfo` in place of bytes goes in as it is."""
    buffer = io.BytesIO()
    with tarfile.open(
        fileobj=buffer, mode=f"w:{packing}", **({"compresslevel": 1} if packing == "gz" else {})
    ) as archive:
        for name, content in files.items():
            if isinstance(content, tarfile.TarInfo):
                archive.addfile(content)
            else:
                entry = tarfile.TarInfo(name)
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))
    content = buffer.getvalue()
    return content[:4] + bytes(4) + content[8:] if packing == "gz" else content  # without the time of packing
