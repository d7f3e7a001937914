"""LAS and LAZ files as other programs write them, and a way to hear what reading them says."""

import io
import struct
from contextlib import contextmanager

import laspy
import lazrs
import numpy as np
import pyproj

from napari_irregmorph.engine.notices import collected

US_FOOT = 1200 / 3937
UTM = (500_000, 5_400_000)


@contextmanager
def heard():
    messages = []
    with collected(messages):
        yield messages


def scatter(count, side=50, corner=UTM, seed=0):
    x, y, z = np.random.default_rng(seed).uniform(0, side, (3, count))
    return x + corner[0], y + corner[1], z


def las_of(x, y, z, *, crs=None, point_format=6, scale=0.001, extra=(), records=(), **columns):
    header = laspy.LasHeader(
        version="1.4" if point_format > 5 else "1.2", point_format=point_format
    )
    header.scales, header.offsets = [scale, scale, 0.001], np.floor([np.min(x), np.min(y), 0])
    if crs is not None:
        header.add_crs(pyproj.CRS(crs))
    for dimension in extra:
        header.add_extra_dim(dimension)
    header.vlrs.extend(records)
    las = laspy.LasData(header)
    las.x, las.y, las.z = x, y, z
    for name, column in columns.items():
        las[name] = column
    return las


def wkt_record(wkt):
    return laspy.VLR("LASF_Projection", 2112, "", wkt if isinstance(wkt, bytes) else wkt.encode())


def key_records(keys):
    """GeoTIFF keys; those with a float go into the record of doubles."""
    rows, doubles = [(1, 1, 0, len(keys))], []
    for key, value in sorted(keys.items()):
        is_float = isinstance(value, float)
        rows.append((key, 34736, 1, len(doubles)) if is_float else (key, 0, 1, value))
        doubles += [value] * is_float
    parts = {34735: np.array(rows, "<u2"), 34736: np.array(doubles, "<f8")}
    return [laspy.VLR("LASF_Projection", tag, "", part.tobytes()) for tag, part in parts.items()]


def write_laz(path, las, chunks, *, streamed=False):
    """``chunks`` is one size, or the sizes of all but the last. A stream's table is found last."""
    varies = not isinstance(chunks, int)
    layout = las.point_format
    data = lazrs.LazVlr.new_for_compression(layout.id, layout.num_extra_bytes, varies).record_data()
    data = data if varies else data[:12] + struct.pack("<I", chunks) + data[16:]
    las.update_header()
    header = laspy.LasHeader.read_from(_written(las.header))
    header.vlrs.append(laspy.vlrs.known.LasZipVlr(data))
    header.are_points_compressed = True
    with path.open("w+b") as stream:
        header.write_to(stream)
        packer = lazrs.LasZipCompressor(stream, lazrs.LazVlr(data))
        *parts, last = np.split(las.points.array, np.cumsum(chunks) if varies else [])
        for part in parts:
            packer.compress_many(part.tobytes())
            packer.finish_current_chunk()
        packer.compress_many(last.tobytes())
        packer.done()
        if streamed:
            stream.seek(header.offset_to_point_data)
            address = stream.read(8)
            stream.seek(header.offset_to_point_data)
            stream.write(struct.pack("<q", -1))
            stream.seek(0, 2)
            stream.write(address)


def _written(header):
    stream = io.BytesIO()
    header.write_to(stream)
    stream.seek(0)
    return stream


def patch(path, at, data):
    content = bytearray(path.read_bytes())
    content[at : at + len(data)] = data
    path.write_bytes(content)


def claim(path, count):
    """Make a header state another number of points."""
    is_new = path.read_bytes()[25] >= 4
    patch(path, 247 if is_new else 107, struct.pack("<Q" if is_new else "<I", count))
