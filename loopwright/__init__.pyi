from .api.analysis import (
    analyse_loop as analyse_loop,
    analyse_plant as analyse_plant,
    performance as performance,
    simulate as simulate,
    to_control as to_control,
)
from .api.code import generate_code as generate_code, replay as replay, verify_code as verify_code
from .api.design import predictive as predictive, tune as tune, vrft as vrft
from .api.fitting import (
    Fit as Fit,
    fit_grey_box as fit_grey_box,
    identify as identify,
    identify_project as identify_project,
)
from .api.live import (
    CertificateFiles as CertificateFiles,
    Experiment as Experiment,
    Server as Server,
    make_certificate as make_certificate,
    run_experiment as run_experiment,
    serve as serve,
)
from .api.logs import LogInspection as LogInspection, inspect_log as inspect_log, read_log as read_log
from .api.projects import (
    Flashed as Flashed,
    build_project as build_project,
    build_projects as build_projects,
    compare as compare,
    design_project as design_project,
    find_projects as find_projects,
    flash as flash,
    generate_project as generate_project,
    verify_project as verify_project,
)
from .api.starting import (
    NewProject as NewProject,
    PlantSummary as PlantSummary,
    analyse_project as analyse_project,
    start_project as start_project,
)
from .comms.options import LinkOptions as LinkOptions, Security as Security
from .errors import (
    Cancelled as Cancelled,
    DesignError as DesignError,
    InputError as InputError,
    LoopwrightError as LoopwrightError,
    VerificationError as VerificationError,
    describe_error as describe_error,
)
from .laws.imc import ImcLaw as ImcLaw
from .laws.law import Law as Law
from .laws.pid import PidGains as PidGains, PidLaw as PidLaw
from .laws.predictive import PredictiveLaw as PredictiveLaw
from .laws.storage import load_law as load_law
from .logs.log import Log as Log
from .models.plants.builtin import BuiltinPlant as BuiltinPlant, Equilibrium as Equilibrium
from .models.plants.catalogue import builtin_plant as builtin_plant
from .models.signals import Disturbance as Disturbance, Input as Input, Output as Output
from .project.document import Project as Project
from .project.json_schema import project_schema as project_schema
from .report.index import Index as Index
from .report.outcome import Outcome as Outcome
from .simulation.closed_loop import Response as Response
from .support.findings import Finding as Finding, LoopwrightWarning as LoopwrightWarning
from .verify.replay import Replay as Replay
from .version import __version__ as __version__
