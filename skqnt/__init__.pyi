from . import homogenization, io, plot, synthetic
from ._shared.findings import (
    FileWarning,
    Finding,
    PropertyWarning,
    ReadingWarning,
    ResolutionWarning,
    SamplingWarning,
    SkqntWarning,
    SpecimenWarning,
    UndefinedWarning,
)
from .minkowski._differences import Difference
from .minkowski.fabric import degree_of_anisotropy, fabric_tensor
from .minkowski.family import minkowski_tensors
from .minkowski.intervals import MinkowskiIntervals, minkowski_intervals
from .minkowski.maps import MinkowskiMap, minkowski_map
from .minkowski.measure import (
    eigenvalue_ratio,
    minkowski_quantities,
    minkowski_tensor,
    quadratic_normal_tensor,
    surface_area,
)
from .minkowski.profiles import MinkowskiProfile, minkowski_profile
from .minkowski.quantities import MinkowskiQuantities
from .minkowski.resolution import ResolutionStudy, resolution_study
from .minkowski.steps import gradient, smooth
from .morphology.euler import euler_number
from .morphology.morphometry import Morphometry, morphometry
from .morphology.sizes import SizeDistribution
from .morphology.splitting import split_grains
from .morphology.thickness import local_thickness
from .orientation._tracing.traced import TracedFibers, trace_fibers
from .orientation.cylinders import orientation_from_qnt, qnt_from_orientation
from .orientation.fibers import FiberOrientation, fiber_orientation
from .orientation.maps import OrientationMap, orientation_map
from .orientation.structure_tensor import (
    OrientationField,
    orientation_field,
    structure_tensor_orientation,
)
from .regions.extra import extra_properties
from .regions.interfaces import interface_table
from .regions.objects import Objects, find_objects
from .regions.region import Region, regionprops
from .regions.table import regionprops_table
from .report._analyze import analyze
from .report._comparing import Comparison, compare
from .report._preview import Preview, preview
from .report._report import Report
from .scans.fitting import fit_scan
from .scans.masks import sample_mask
from .scans.model import ScanModel
from .scans.restoration import restore, restore_phases

__version__: str

__all__ = [
    "Comparison",
    "Difference",
    "FiberOrientation",
    "FileWarning",
    "Finding",
    "MinkowskiIntervals",
    "MinkowskiMap",
    "MinkowskiProfile",
    "MinkowskiQuantities",
    "Morphometry",
    "Objects",
    "OrientationField",
    "OrientationMap",
    "Preview",
    "PropertyWarning",
    "ReadingWarning",
    "Region",
    "Report",
    "ResolutionStudy",
    "ResolutionWarning",
    "SamplingWarning",
    "ScanModel",
    "SizeDistribution",
    "SkqntWarning",
    "SpecimenWarning",
    "TracedFibers",
    "UndefinedWarning",
    "analyze",
    "compare",
    "degree_of_anisotropy",
    "eigenvalue_ratio",
    "euler_number",
    "extra_properties",
    "fabric_tensor",
    "fiber_orientation",
    "find_objects",
    "fit_scan",
    "gradient",
    "homogenization",
    "interface_table",
    "io",
    "local_thickness",
    "minkowski_intervals",
    "minkowski_map",
    "minkowski_profile",
    "minkowski_quantities",
    "minkowski_tensor",
    "minkowski_tensors",
    "morphometry",
    "orientation_field",
    "orientation_from_qnt",
    "orientation_map",
    "plot",
    "preview",
    "qnt_from_orientation",
    "quadratic_normal_tensor",
    "regionprops",
    "regionprops_table",
    "resolution_study",
    "restore",
    "restore_phases",
    "sample_mask",
    "smooth",
    "split_grains",
    "structure_tensor_orientation",
    "surface_area",
    "synthetic",
    "trace_fibers",
]
