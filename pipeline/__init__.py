"""The study file, the run that joins the other packages, and the command line."""

from .plan_files import load_plan
from .running.api import RunStopped, run
from .study.study import Study, load_study

__all__ = ["RunStopped", "Study", "load_plan", "load_study", "run"]
