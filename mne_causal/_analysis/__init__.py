"""Plan a request as independent jobs, run them, and put their results together."""

from ._plan import Analysis, Job, Task
from ._request import Request, plan_analyses

__all__ = ["Analysis", "Job", "Request", "Task", "plan_analyses"]
