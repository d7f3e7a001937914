"""PTS and PTX: text, in which each scan starts with its size."""

import re
from pathlib import Path

import numpy as np

from napari_irregmorph.engine.arrays import Array
from napari_irregmorph.engine.notices import warn
from napari_irregmorph.formats.contents.cloud import Cloud
from napari_irregmorph.formats.text.decoding import read_text
from napari_irregmorph.formats.text.text_reader import cloud_of, layout_of

_COLOURS = ("red", "green", "blue")
_EXTRAS = {
    4: ("intensity",),
    6: _COLOURS,
    7: ("intensity", *_COLOURS),
    10: ("intensity", *_COLOURS, "nx", "ny", "nz"),
}
_COUNT = re.compile(rb"\n[ \t]*(\d+)[ \t]*(?=\n|$)")
_ROW = re.compile(rb"\n[ \t]*(?:[-+.\d]|nan)", re.IGNORECASE)
_SCAN = re.compile(rb"\n[ \t]*(\d+)[ \t]*\n\s*(\d+)[ \t]*(?=\n)((?:\s+\S+){28})")


def _named(data: bytes, file: str) -> dict[str, Array]:
    cloud = cloud_of(data, file, 0, 1, may_have_totals=False)
    if cloud.z is None:
        raise ValueError("its rows have no z.")
    first = {"x": cloud.x, "y": cloud.y, "z": cloud.z}
    rest = [name for name in cloud.columns if name not in first.values()]
    is_bare = all(name.startswith("column ") for name in rest)
    names = _EXTRAS.get(len(rest) + 3, rest) if is_bare else rest
    return {
        new: cloud.columns[old]
        for new, old in (first | dict(zip(names, rest, strict=True))).items()
    }


def _count_rows(data: bytes) -> int:
    return len(_ROW.findall(data))


def _check_count(claimed: int, found: int, file: str, part: str = "it") -> None:
    if found < claimed:
        raise ValueError(f"it is truncated: {part} claims {claimed:,} points but holds {found:,}.")
    if found > claimed:
        subject = file if part == "it" else f"{file}: {part}"
        warn(f"{subject} claims {claimed:,} points but holds {found:,}; all were read.")


def read_pts(path: Path) -> Cloud:
    before, *parts = _COUNT.split(b"\n" + read_text(path))
    claims, scans = list(map(int, parts[::2])), parts[1::2]
    if claims:
        found = list(map(_count_rows, scans))
        _check_count(sum(claims), sum(found) + _count_rows(before), path.name)
        if sum(claims) == sum(found) and claims != found:
            scan = next(i for i, claim in enumerate(claims) if claim != found[i])
            warn(
                f"{path.name}: scan {scan + 1} claims {claims[scan]:,} points but holds "
                f"{found[scan]:,}; all were read."
            )
    data = b"\n".join([before, *scans])[1:]  # Blank lines preserve the line numbers.
    columns = _named(data, path.name)
    if not claims and ((layout := layout_of(data, None, None)).counter or layout.doubt):
        warn(
            f"{path.name} has no point count, so it may be a survey list and not a scan. Its "
            "first three columns were taken for x, y and z; to choose others, rename it to .txt."
        )
    return Cloud(columns)


def read_ptx(path: Path) -> Cloud:
    """Each scan is moved by its own matrix. Directions with no return are left out."""
    data = b"\n" + read_text(path)
    headers, scans = list(_SCAN.finditer(data)), []
    if not headers or data[: headers[0].start()].strip():
        raise ValueError("it does not start with a PTX header of ten lines.")
    for header, stop in zip(headers, [*(h.start() for h in headers[1:]), len(data)], strict=True):
        try:
            matrix = np.array(header[3].replace(b",", b".").split()[12:], float).reshape(4, 4)
        except ValueError:
            raise ValueError("the matrix in a scan's header is damaged.") from None
        body = b"\n" * (data.count(b"\n", 0, header.end()) - 1) + data[header.end() : stop]
        part = f"scan {headers.index(header) + 1}" if len(headers) > 1 else "it"
        _check_count(int(header[1]) * int(header[2]), _count_rows(body), path.name, part)
        if re.search(rb"\n[ \t]*\d+[ \t]*(\n|$)", body):
            raise ValueError("it is truncated or damaged within the header of a scan.")
        returns = re.sub(rb"(?m)^[ \t]*(-?0(\.0*)?[ \t]+){3}.*$", b"", body)
        if returns.strip():
            columns = _named(returns, path.name)
            moved = (
                np.column_stack([columns[axis] for axis in "xyz"]) @ matrix[:3, :3] + matrix[3, :3]
            )
            scans.append(columns | dict(zip("xyz", moved.T, strict=True)))
    return Cloud(merge_scans(scans))


def merge_scans(scans: list[dict[str, Array]]) -> dict[str, Array]:
    """Several scans' columns as one, with each point's ``scan`` number if there are several."""
    if len(scans) < 2:
        return scans[0] if scans else {axis: np.empty(0) for axis in "xyz"}
    sizes = [len(scan["x"]) for scan in scans]
    return {
        name: np.concatenate([scan.get(name, np.full(len(scan["x"]), np.nan)) for scan in scans])
        for name in dict.fromkeys(name for scan in scans for name in scan)
    } | {"scan": np.repeat(np.arange(len(scans)), sizes)}
