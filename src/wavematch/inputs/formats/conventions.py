"""What is peculiar to one model's files. It serves where CF's attributes are absent."""

from typing import NamedTuple


class Places(NamedTuple):
    """The variables that place one of a model's grids.

    areas: formulas of other variables for its cells' areas, of which the first that can be is used.
    units: those of the areas, if no one variable states them.
    corners: the latitudes and longitudes of each cell's corners.
    sea: variables that are 0 on land or under the sea floor, where the model may write zeros for no
    value. The first that fits is used.
    """

    model: str
    latitude: str
    longitude: str
    areas: tuple[str, ...] = ()
    units: str | None = None
    corners: tuple[str, str] | None = None
    in_radians: bool = False
    sea: tuple[str, ...] = ()


class Dates(NamedTuple):
    """The variables that date a model's steps. With `ends`, `dates` are their starts."""

    model: str
    dates: str
    ends: str | None = None


_NEMO_AREAS = ("area", "e1e2t", "e1t * e2t")
_NEMO_SEA = ("tmask", "tmaskutil")
PLACES = (
    Places("CLM, ELM", "lat", "lon", ("area * landfrac",), "km2"),
    Places("POP", "TLAT", "TLONG", ("TAREA",), sea=("KMT",)),
    Places("POP", "ULAT", "ULONG", ("UAREA",)),
    Places(
        "CICE", "TLAT", "TLON", ("tarea",), corners=("latt_bounds", "lont_bounds"), sea=("tmask",)
    ),
    Places("CICE", "ULAT", "ULON", ("uarea",), corners=("latu_bounds", "lonu_bounds")),
    Places("MOM5", "geolat_t", "geolon_t", ("area_t", "dxt * dyt"), "m2"),
    Places("MOM5", "geolat_c", "geolon_c", ("area_u", "dxu * dyu"), "m2"),
    Places("MOM6", "geolat", "geolon", ("areacello", "area_t"), sea=("wet",)),
    Places(
        "NEMO",
        "nav_lat",
        "nav_lon",
        _NEMO_AREAS,
        "m2",
        ("bounds_lat", "bounds_lon"),
        sea=_NEMO_SEA,
    ),
    Places("NEMO", "gphit", "glamt", _NEMO_AREAS, "m2", sea=_NEMO_SEA),
    Places("ROMS", "lat_rho", "lon_rho", ("1 / (pm * pn)",), "m2", sea=("mask_rho",)),
    Places("ROMS", "lat_u", "lon_u", sea=("mask_u",)),
    Places("ROMS", "lat_v", "lon_v", sea=("mask_v",)),
    Places("WRF", "XLAT", "XLONG", ("AREA2D", "DX * DY / MAPFAC_M ** 2"), "m2"),
    Places("WRF", "XLAT_U", "XLONG_U"),
    Places("WRF", "XLAT_V", "XLONG_V"),
    Places("MPAS", "latCell", "lonCell", ("areaCell",), "m2", in_radians=True),
    Places("MPAS", "latEdge", "lonEdge", in_radians=True),
    Places("MPAS", "latVertex", "lonVertex", ("areaTriangle",), "m2", in_radians=True),
    Places(
        "ICON",
        "clat",
        "clon",
        ("cell_area",),
        "m2",
        ("clat_vertices", "clon_vertices"),
        sea=("wet_c",),
    ),
)
# Tried on any grid, after the model's own.
AREAS = ("area", "cell_area", "areacella", "areacello", "gridarea", "elem_area")
# What models call the dimension along a mesh: FESOM, ICON and MPAS, CAM-SE, FVCOM, SCHISM and CLM.
MESH_DIMENSIONS = ("nod2", "nodes_2d", "elem", "ncells", "ncol", "node", "nele", "lndgrid")

DATES = (
    Dates("NEMO", "time_centered"),
    Dates("NEMO", "time_instant"),
    Dates("WRF", "Times"),
    Dates("MPAS", "xtime_startMonthly", "xtime_endMonthly"),
    Dates("MPAS", "xtime"),
    Dates("MOM, FV3", "average_T1", "average_T2"),
)
# What follows a coordinate's name in that of its bounds. POP's is time_bound.
BOUNDS = ("_bnds", "_bounds", "_bound", "bnds")

# Dimensions that hold parts of one record: ERA5's final and preliminary data.
VERSIONS = ("expver",)

# The terms of hybrid pressure levels, where no `formula_terms` names them.
HYBRID_TERMS = (
    ("CAM", "a: hyam b: hybm p0: P0 ps: PS"),
    ("ECHAM, IFS", "ap: hyam b: hybm ps: aps"),
)

# The variables whose sum is each cell's pressure: in WRF, ICON, MPAS, CMIP and others.
PRESSURES = (("P", "PB"), ("pres",), ("pressure",), ("pfull",), ("air_pressure",))

# Values that stand for a missing one. -2**30 is the Unified Model's, and -9.99e8 is that of GrADS.
FILLS = (
    *(-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0),
    *(-999999.0, -32767.0, -32768.0, -(2.0**30), -2147483647.0, -9.99e8, -1e10, -9e33, -1e34),
    *(-1e20, -1e30, -1e36, 1e15, 1e20, 1e30, 1e35, 1e36),
)
# These do too, but a count could reach them, so they need other values beside them to show it.
LESSER_FILLS = (999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0, 32767.0)
