"""One run, as other programs write it: a node of two cubes moves along x through its neighbour.

The second cube's J is 1 - t at that node and 1 at the far corners, so its ratio is 1 - t.
"""

from contextlib import chdir

import meshio
import netCDF4
import numpy as np

POINTS = np.array([[x, y, z] for z in (0, 1) for y in (0, 1) for x in (0, 1, 2)], float)
CELLS = np.array([[0, 1, 4, 3, 6, 7, 10, 9], [1, 2, 5, 4, 7, 8, 11, 10]])
TIMES = [0.0, 0.75, 1.25, 1.5, 1.875]


def moves(time):
    values = np.zeros_like(POINTS)
    values[1, 0] = time
    return values


def state(time, cells=CELLS):
    fields = {"heat": POINTS[:, 0], "disp": moves(time)}
    return meshio.Mesh(POINTS, {"hexahedron": cells}, fields)


def pvd(folder, times=TIMES):
    entries = []
    for index, time in enumerate(times):
        state(time).write(folder / f"{index}.vtu")
        entries.append(f'<DataSet timestep="{time}" file="{index}.vtu"/>')
    return collection(folder, entries[::-1])


def collection(folder, entries):
    body = f"<Collection>{''.join(entries)}</Collection>"
    (path := folder / "run.pvd").write_text(f'<VTKFile type="Collection">{body}</VTKFile>')
    return path


def xdmf(folder, times=TIMES, data_format="HDF"):
    path = folder / "run.xdmf"
    # meshio puts the heavy data in the working folder.
    with chdir(folder), meshio.xdmf.TimeSeriesWriter(path, data_format) as writer:
        writer.write_points_cells(POINTS, [("hexahedron", CELLS)])
        for time in times:
            writer.write_data(time, state(time).point_data)
    return path


def exodus(folder, times=TIMES, container="NETCDF3_64BIT_OFFSET", joined=False, spare_nodes=0):
    names, spare = [b"heat", b"disp_y", b"disp_x", b"disp_z"], ((0, spare_nodes), (0, 0))
    points = np.pad(POINTS, spare)
    with netCDF4.Dataset(path := folder / "run.e", "w", format=container) as file:
        sizes = {"time_step": None, "num_dim": 3, "num_nodes": len(points), "num_el_blk": 1}
        sizes |= {"num_elem": 2, "num_el_in_blk1": 2, "width": 8, "num_nod_var": 4, "len_name": 33}
        for name, size in sizes.items():
            file.createDimension(name, size)
        file.createVariable("coord", "f8", ["num_dim", "num_nodes"])[:] = points.T
        cells = file.createVariable("connect1", "i4", ["num_el_in_blk1", "width"])
        cells[:], cells.elem_type = CELLS + 1, "HEX8"
        titles = file.createVariable("name_nod_var", "S1", ["num_nod_var", "len_name"])
        titles[:] = np.array(names, "S33").view("S1").reshape(4, 33)
        file.createVariable("time_whole", "f8", ["time_step"])[:] = times
        values = np.array([np.pad(moves(time), spare).T[[0, 1, 0, 2]] for time in times])
        values[:, 0] = 7
        if joined:
            axes = ["time_step", "num_nod_var", "num_nodes"]
            file.createVariable("vals_nod_var", "f4", axes)[:] = values
        for n in range(0 if joined else 4):
            axes = ["time_step", "num_nodes"]
            file.createVariable(f"vals_nod_var{n + 1}", "f8", axes)[:] = values[:, n]
    return path
