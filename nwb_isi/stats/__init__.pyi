from .correlations import compare_states as compare_states
from .correlations import regress_on_rate as regress_on_rate
from .groups import GroupComparison as GroupComparison
from .groups import compare_groups as compare_groups
from .state_differences import contrast_states as contrast_states
