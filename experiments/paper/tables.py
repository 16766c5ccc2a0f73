"""The paper's two result tables in Markdown, with ours beside them."""

import pandas as pd

from experiments.markdown import markdown

# Wang, Gong and Liu (2015): 3D and along-track RMS of the position in cm, then of the velocity in mm/s.
PAPER_ACCURACY = {
    ("champ", "code"): (80, 58, 0.88, 0.29),
    ("champ", "code-sippe"): (65, 49, 0.62, 0.27),
    ("champ", "phase"): (57, 46, 0.58, 0.25),
    ("champ", "phase-sippe"): (40, 32, 0.48, 0.22),
    ("grace-a", "code"): (85, 71, 0.86, 0.32),
    ("grace-a", "code-sippe"): (54, 43, 0.59, 0.29),
    ("grace-a", "phase"): (51, 35, 0.52, 0.24),
    ("grace-a", "phase-sippe"): (34, 27, 0.37, 0.17),
    ("sac-c", "code"): (69, 57, 0.72, 0.18),
    ("sac-c", "code-sippe"): (60, 47, 0.62, 0.18),
    ("sac-c", "phase"): (55, 42, 0.57, 0.17),
    ("sac-c", "phase-sippe"): (37, 32, 0.38, 0.16),
}
PAPER_ABSORPTION = {
    ("champ", "code"): 73.8,
    ("champ", "phase-sippe"): 86.9,
    ("grace-a", "code"): 80.4,
    ("grace-a", "phase-sippe"): 92.3,
    ("sac-c", "code"): 76.9,
    ("sac-c", "phase-sippe"): 87.5,
}


def accuracy_table(results: pd.DataFrame, kind: str) -> str:
    """Means of the daily RMS values."""
    rows = []
    for (satellite, method), runs in results.groupby(["satellite", "method"], sort=False):
        position = 100 * runs[["position_rms_3d_m", "position_rms_along_m"]].mean()
        velocity = 1e3 * runs[["velocity_rms_3d_m_per_s", "velocity_rms_along_m_per_s"]].mean()
        daily = 100 * runs.position_rms_3d_m
        paper = PAPER_ACCURACY.get((satellite, method))
        rows.append(
            [
                satellite.upper(),
                f"`{method}`",
                f"{daily.count()} of {len(runs)}",
                "{:.0f} ({:.0f})".format(*position),
                "{} ({})".format(*paper[:2]) if paper else "",
                "{:.2f} ({:.2f})".format(*velocity),
                "{:.2f} ({:.2f})".format(*paper[2:]) if paper else "",
                f"{daily.min():.0f} to {daily.max():.0f}",
            ]
        )
    ours_and_theirs = [f"{source}, {unit}" for unit in ("cm", "mm/s") for source in (f"jaxod, {kind}", "Paper, real")]
    return markdown(["Satellite", "Method", "Days scored", *ours_and_theirs, "Single days, cm"], rows)


def absorption_table(by_prn: pd.DataFrame, kind: str) -> str:
    """Means over the days and GNSS satellites."""
    rows = []
    for (satellite, method), links in by_prn.groupby(["satellite", "method"], sort=False):
        mean = links.mean(numeric_only=True)
        sizes = [f"{100 * mean[name]:.0f}" for name in ("sippe_rms", "remaining_rms")]
        ratios = [f"{100 * mean[name]:.1f}" for name in ("absorption", "absorption_with_offset")]
        paper = str(PAPER_ABSORPTION.get((satellite, method), ""))
        rows.append([satellite.upper(), f"`{method}`", *sizes, *ratios, paper])
    absorbed = [f"Absorbed, {kind}, %", "With the common offset, %", "Paper, real, %"]
    return markdown(["Satellite", "Method", "SIPPE, cm", "Left, cm", *absorbed], rows)
