from .api import evaluate, export, solve
from .bound.checking import check, verify
from .errors import CheckError, EvfwError, InputError, ProblemError
from .experiments.api import batch, report
from .experiments.plotting import plot_gap_over_time, plot_history, plot_network, plot_profile
from .formats.certificate_file import Certificate
from .formats.instances import read, write
from .formats.solution_file import Solution
from .model.formulation import Formulation
from .model.instance import Instance
from .model.params import Params
from .model.problem import Problem, Tensors
from .model.solution import Progress
from .planning.api import plan
from .planning.result import Plan
from .problems.decoding import decoder
from .problems.facility_location.problem import facility_location_instance
from .problems.host import HostProblem
from .problems.set_cover.problem import set_cover_instance
from .problems.steiner.from_arrays import steiner_instance
from .problems.steiner.from_networkx import from_networkx
from .problems.tour.from_arrays import tour_instance

__version__: str
__all__ = [
    "Certificate",
    "CheckError",
    "EvfwError",
    "Formulation",
    "HostProblem",
    "InputError",
    "Instance",
    "Params",
    "Plan",
    "Problem",
    "ProblemError",
    "Progress",
    "Solution",
    "Tensors",
    "batch",
    "check",
    "decoder",
    "evaluate",
    "export",
    "facility_location_instance",
    "from_networkx",
    "plan",
    "plot_gap_over_time",
    "plot_history",
    "plot_network",
    "plot_profile",
    "read",
    "report",
    "set_cover_instance",
    "solve",
    "steiner_instance",
    "tour_instance",
    "verify",
    "write",
]
