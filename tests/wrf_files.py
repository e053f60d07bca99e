"""A made-up wrfout on a Lambert grid, whose true wind is known at any place, time and height."""

import netCDF4
import numpy as np
import pyproj

START = np.datetime64("2021-03-12T00:00:00")
CELL, SHAPE, INTERFACES = 9000, (6, 7), np.array([0, 50, 120, 210, 330, 500.0])
LAMBERT = pyproj.Proj(proj="lcc", lat_1=30, lat_2=60, lat_0=45, lon_0=-98, R=6370000)
CORNER = LAMBERT(-119, 45.5)


def true_wind(lon, lat, hours, height, bias=0):
    """Eastward and northward wind (time, *place). It is linear in the logarithm of height."""
    hours, profile = (
        np.reshape(hours, (-1, *[1] * np.ndim(lon))),
        np.log(height / 0.1) / np.log(100),
    )
    east = 4 + bias + 3 * (lon + 119) + np.sin(hours / 3)
    return profile * east, profile * (2 - 4 * (lat - 45.5) + np.cos(hours / 5))


def places(dy=0.0, dx=0.0):
    """Longitude, latitude and the x axis's angle from east, on a grid staggered by dy and dx."""
    y, x = (CELL * (np.arange(n + 2 * d) - d) for n, d in zip(SHAPE, (dy, dx), strict=True))
    x, y = np.meshgrid(CORNER[0] + x, CORNER[1] + y)
    lon, lat = LAMBERT(x, y, inverse=True)
    azimuth = pyproj.Geod(a=6370000, b=6370000).inv(lon, lat, *LAMBERT(x + 1, y, inverse=True))[0]
    return lon, lat, np.radians(90 - azimuth)


def along_grid(where, hours, height, bias):
    lon, lat, angle = where
    east, north = true_wind(lon, lat, hours, height, bias)
    return east * np.cos(angle) + north * np.sin(angle), north * np.cos(angle) - east * np.sin(
        angle
    )


def write(path, hours, start=0, bias=0, staggered_places=True):
    """The `hours` after START of a run that began at the hour `start`."""
    hours, levels = np.array(hours), (INTERFACES[1:] + INTERFACES[:-1]) / 2
    mass, at_u, at_v = places(), places(dx=0.5), places(dy=0.5)
    yx, ground = ("south_north", "west_east"), 300 + 40 * np.arange(SHAPE[1]) + np.zeros(SHAPE)
    u_yx, v_yx = (yx[0], "west_east_stag"), ("south_north_stag", yx[1])
    u, v = (
        np.stack([along_grid(at, hours, z, bias)[i] for z in levels], 1)
        for i, at in enumerate((at_u, at_v))
    )
    u10, v10 = along_grid(mass, hours, 10, bias)
    fields = {
        "XLONG": (yx, mass[0], "degree_east"),
        "XLAT": (yx, mass[1], "degree_north"),
        "U10": (yx, u10, "m s-1"),
        "V10": (yx, v10, "m s-1"),
        "HGT": (yx, ground, "m"),
        "U": (("bottom_top", *u_yx), u, "m s-1"),
        "V": (("bottom_top", *v_yx), v, "m s-1"),
        "PH": (("bottom_top_stag", *yx), 0, "m2 s-2"),
        "PHB": (("bottom_top_stag", *yx), 9.81 * (INTERFACES[:, None, None] + ground), "m2 s-2"),
    }
    for name, along, at in (("U", u_yx, at_u), ("V", v_yx, at_v)) * staggered_places:
        fields[f"XLONG_{name}"] = along, at[0], "degree_east"
        fields[f"XLAT_{name}"] = along, at[1], "degree_north"

    def stamp(hour):
        return str(START + np.timedelta64(int(hour), "h")).replace("T", "_")

    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        sizes = dict(zip((*yx, "bottom_top"), (*SHAPE, len(levels)), strict=True))
        sizes |= {f"{name}_stag": size + 1 for name, size in sizes.items()}
        for name, size in ({"Time": None, "DateStrLen": 19} | sizes).items():
            file.createDimension(name, size)
        file.setncatts({"MAP_PROJ": np.int32(1), "TRUELAT1": 30.0, "TRUELAT2": 60.0})
        file.setncatts({"STAND_LON": -98.0, "DX": 9000.0, "TITLE": " OUTPUT FROM WRF V4 MODEL"})
        file.SIMULATION_START_DATE = file.START_DATE = stamp(start)
        text = np.array(list(map(stamp, hours)), "S19").view("S1").reshape(-1, 19)
        file.createVariable("Times", "S1", ("Time", "DateStrLen"))[:] = text
        xtime = file.createVariable("XTIME", "f4", ("Time",))
        xtime.units, xtime[:] = (
            f"minutes since {stamp(start).replace('_', ' ')}",
            60 * (hours - start),
        )
        for name, (along, values, unit) in fields.items():
            variable = file.createVariable(name, "f4", ("Time", *along))
            variable[:] = np.broadcast_to(values, (len(hours), *variable.shape[1:]))
            variable.units, suffix = unit, f"_{name}" * (name in "UV")
            if not name.startswith("XL") and (staggered_places or not suffix):
                variable.coordinates = f"XLONG{suffix} XLAT{suffix} XTIME"
            if suffix:
                variable.stagger = "X" if name == "U" else "Y"
    return str(path)
