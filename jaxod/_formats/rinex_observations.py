"""Reading RINEX observation files, versions 2 to 4.

A receiver clock offset on the epoch line is not used. RINEX demands that it be applied to tag, code and phase
alike or to none of them, so they agree with each other as they stand.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float, Int

from jaxod._formats.antenna_records import read_antenna_records
from jaxod._formats.columns import DIGITS, LETTERS, Lines, Rows
from jaxod._formats.merging import check_observed_values
from jaxod._formats.observation_types import add_indicated_strength, rinex3_code, strength_code
from jaxod._formats.observations import Observations, concatenate_observations, is_phase, tidy_observations
from jaxod._formats.rinex_epochs import FIELD_WIDTH, RINEX2_FIELDS_PER_LINE, VALUE_WIDTH, Epochs, find_epochs
from jaxod._formats.rinex_header import LABEL_COLUMN, Header, read_header
from jaxod._formats.rinex_observation_header import Layout, approximate_position, update_layout
from jaxod._formats.stray_epochs import without_strays
from jaxod._formats.text import Text

MAX_LAYOUT_CHANGES = 1000


def parse_rinex_observations(text: Text) -> Observations:
    lines = Lines(text)
    header = read_header(lines)
    parts: list[Observations] = []
    heads, cut_short = [], False
    for layout, rows, ends_file in _sections(header):
        if len(parts) > MAX_LAYOUT_CHANGES:
            raise text.error(f"the header changes more than {MAX_LAYOUT_CHANGES} times", "Split the file.")
        epochs = find_epochs(lines, rows, layout, ends_file)
        parts.append(_read_records(lines, epochs, layout))
        heads.append(epochs.heads)
        cut_short |= epochs.cut_short
    observations = tidy_observations(without_strays(concatenate_observations(parts), np.concatenate(heads) + 1))
    if not observations.values:
        raise text.empty("the file holds no whole epoch of observations", "Download it again, or choose another day.")
    text.warn_if_cut_short(cut_short, "epoch")
    return replace(
        observations,
        marker=header.first("MARKER NAME")[1].strip(),
        marker_type=header.first("MARKER TYPE")[1][:20].strip(),
        approximate_position=approximate_position(header),
        antenna=read_antenna_records(header),
    )


def _sections(header: Header) -> Iterator[tuple[Layout, Rows, bool]]:
    """Each run of lines that shares a layout, without header lines, and whether it ends the file."""
    lines = header.lines
    rows = np.arange(header.end, len(lines))
    # No epoch or record has a letter where labels begin. Going by that, not by the counts on event lines,
    # also reads files that were simply joined end to end.
    is_labelled = lines.has(rows, LABEL_COLUMN, LETTERS + "#")
    labelled, rows = rows[is_labelled], rows[~is_labelled]
    filled_before = np.searchsorted(rows[~lines.blank[rows]], labelled)
    layout, start = update_layout(Layout(), header), 0
    for group in np.split(labelled, np.flatnonzero(np.diff(filled_before)) + 1) if len(labelled) else []:
        changed = update_layout(layout, Header(lines, group.tolist()))
        if changed != layout:
            stop = int(np.searchsorted(rows, group[0]))
            yield layout, rows[start:stop], False
            layout, start = changed, stop
    yield layout, rows[start:], True


def _read_records(lines: Lines, epochs: Epochs, layout: Layout) -> Observations:
    size, sources = len(epochs.epoch), (str(lines.text.path),)
    check_observed_values(size, len(set().union(*layout.types.values())), sources)
    values: dict[str, Float[np.ndarray, " rows"]] = {}
    lock_lost: dict[str, Bool[np.ndarray, " rows"]] = {}
    systems = epochs.satellite.astype("U1")
    for system in np.unique(systems).tolist():
        records = np.flatnonzero(systems == system)
        types = layout.types_of(system)
        if not types:
            raise lines.error(epochs.rows[records[0], 0], f"the header lists no observation types for system {system}")
        record_rows = epochs.rows[records]
        _refuse_unlisted_values(lines, record_rows, len(types), layout)
        for index, name in enumerate(types):
            line, start = _place_of_field(index, layout)
            column, lost = _read_field(lines, record_rows[:, line], start, name)
            given = np.flatnonzero(~np.isnan(column))
            if len(given):
                code = rinex3_code(system, name, types, layout.version)
                column /= layout.divisor(system, name)
                values.setdefault(code, np.full(size, np.nan))[records[given]] = column[given]
                if is_phase(code):
                    lock_lost.setdefault(code, epochs.power_failed[epochs.epoch])[records] |= lost
                digit = lines.chars(record_rows[given, line], start + VALUE_WIDTH + 1, 1)[:, 0].astype(int) - ord("0")
                if (strength := strength_code(code, types)) and (digit > 0).any():
                    add_indicated_strength(values.setdefault(strength, np.full(size, np.nan)), records[given], digit)
    return Observations(epochs.time, epochs.epoch, epochs.satellite, values, lock_lost, sources)


def _place_of_field(index: int, layout: Layout) -> tuple[int, int]:
    """The line of its record, and the column, at which a field starts."""
    if layout.version >= 3:
        return 0, 3 + index * FIELD_WIDTH
    line, slot = divmod(index, RINEX2_FIELDS_PER_LINE)
    return line, slot * FIELD_WIDTH


def _refuse_unlisted_values(lines: Lines, rows: Int[np.ndarray, "records lines"], listed: int, layout: Layout) -> None:
    line, start = _place_of_field(listed - 1, layout)
    beyond = lines.has(rows[:, line], start + FIELD_WIDTH + VALUE_WIDTH - 4, ".")
    surplus = lines.numbers(rows[beyond, line], start + FIELD_WIDTH, VALUE_WIDTH, "a value")
    lines.require(rows[beyond, line], surplus == 0, "there are more values than the header lists types")


def _read_field(
    lines: Lines, rows: Rows, start: int, name: str
) -> tuple[Float[np.ndarray, " rows"], Bool[np.ndarray, " rows"]]:
    """The values, NaN for blank or zero, and bit 0 of their loss-of-lock indicators."""
    what = f"a value of {name} with three decimals"
    values = lines.numbers(rows, start, VALUE_WIDTH, what, required=False)
    values[values == 0] = np.nan
    # A shifted line still parses, with a flag for its last digit. The place of the point gives it away.
    aligned = np.isnan(values) | (lines.has(rows, start + VALUE_WIDTH - 4, ".") & (np.abs(values) < 1e10))
    aligned &= lines.has(rows, start + VALUE_WIDTH, DIGITS + " ")
    lines.require(rows, aligned, f"columns {start + 1} to {start + FIELD_WIDTH} do not hold {what}")
    return values, lines.has(rows, start + VALUE_WIDTH, "13579")
