"""`Limits`, under the name that pickles of earlier releases give it."""

from ...control.pendulum.limits import Limits as Limits
