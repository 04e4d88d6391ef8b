from .agents.catalogue import as_policy as as_policy
from .agents.catalogue import make_policy as make_policy
from .agents.residual import Residual as Residual
from .agents.residual import VectorResidual as VectorResidual
from .agents.safety_callback import SafetyCallback as SafetyCallback
from .agents.sb3_env import SB3VecEnv as SB3VecEnv
from .baselines.controllers.analytic import FootstepController as FootstepController
from .baselines.policy import FootstepPolicy as FootstepPolicy
from .baselines.shield.estimator import FrictionEstimator as FrictionEstimator
from .baselines.shield.filter import SafetyFilter as SafetyFilter
from .baselines.wrappers import EstimateFriction as EstimateFriction
from .baselines.wrappers import Shield as Shield
from .baselines.wrappers import VectorEstimateFriction as VectorEstimateFriction
from .baselines.wrappers import VectorShield as VectorShield
from .control.pendulum.limits import Limits as Limits
from .envs.task.observation import Entry as Entry
from .envs.walkers.protocol import Walker as Walker
from .envs.walkers.records import Step as Step
from .leaderboard.board import load_board as load_board
from .leaderboard.ice.benchmark import rank_controllers as rank_controllers
from .leaderboard.ranking import rank as rank
from .leaderboard.ranking import rank_learners as rank_learners
from .walking.controller import WalkingController as WalkingController
from .walking.exported_policy import ExportedPolicy as ExportedPolicy
from .walking.simulator import Simulator as Simulator

__version__: str
