# The public names. `__init__.py` reads this file, and imports each on first use.

from . import errors as errors
from . import forces as forces
from . import kalman as kalman
from . import noise as noise
from ._analysis.comparison import Comparison as Comparison
from ._analysis.comparison import compare as compare
from ._analysis.run_files import write_sp3 as write_sp3
from ._analysis.sippe import sippe_analysis as sippe_analysis
from ._arc import Arc as Arc
from ._arc import stack_arcs as stack_arcs
from ._component import State as State
from ._component import parameter as parameter
from ._dynamics.force import Force as Force
from ._dynamics.force import Point as Point
from ._dynamics.ocean_tide import OceanTide as OceanTide
from ._exceptions import InputError as InputError
from ._exceptions import JaxodError as JaxodError
from ._exceptions import JaxodWarning as JaxodWarning
from ._filter.adaptive_noise import AdaptiveNoise as AdaptiveNoise
from ._filter.adaptive_noise import InnovationStatistics as InnovationStatistics
from ._filter.adaptive_noise import VarianceScale as VarianceScale
from ._filter.flags import Flag as Flag
from ._filter.flags import Status as Status
from ._filter.run import log_likelihood as log_likelihood
from ._filter.run import run_filter as run_filter
from ._filter.screening import Editing as Editing
from ._filter.screening import Innovations as Innovations
from ._filter.screening import Screening as Screening
from ._filter.smoother import smooth as smooth
from ._filter.solution import Solution as Solution
from ._filter.tracking import Tracking as Tracking
from ._gnss.load import load_arc as load_arc
from ._live.navigator import Navigator as Navigator
from ._live.orbit_estimate import OrbitEstimate as OrbitEstimate
from ._model.methods import make_model as make_model
from ._model.model import Model as Model
from ._observation.error import Link as Link
from ._observation.error import RangeError as RangeError
from ._observation.error import RangeSource as RangeSource
from ._observation.noise import MeasurementNoise as MeasurementNoise
from ._report.observation_plots import plot_residuals as plot_residuals
from ._report.observation_plots import plot_sky as plot_sky
from ._report.observation_plots import plot_tracking as plot_tracking
from ._report.state_plots import plot_errors as plot_errors
from ._report.state_plots import plot_state as plot_state
from ._runtime.compilation import quick_jit as quick_jit
from ._satellite import Satellite as Satellite
from ._simulation.simulate import simulate as simulate
from ._sweep.sweep import sweep as sweep
from ._tuning.result import Tuning as Tuning
from ._tuning.tune import tune as tune

__version__: str
__all__: list[str]
