"""The names that a parameter cannot have, because the datasets use them.

The list never grows, since a study that ran under one release has to run under the next.
"""

_VARIABLES = """
    expectation weak_error wasserstein_lower wasserstein_upper same_noise_distance
    asymptotic_variance autocorrelation_time effective_sample_size energy_balance burn_in_drift
    burn_in_bias integral_bias ensemble_mean sampled_lln_error sampled_strong_error
    mean_square_increment quadrature_distance quadrature_shift contraction contraction_rate
    relaxation relaxation_rate equilibrium_lower equilibrium_upper equilibrium_rate weak_order
    wasserstein_order strong_order weak_step wasserstein_step strong_step weak_step_fit
    wasserstein_step_fit strong_step_fit strong_growth lln_order lln_moment_error lln_moment_order
    lln_skewness lln_kurtosis holder_exponent reference_weak_error reference_distance limit
    exact_expectation exact_weak_error exact_wasserstein exact_same_noise_distance exact_limit
    seed time snapshot mode axis eigenvalue wave_number relaxation_time wave_period drifts
    value average strong_error lln_error se degrees caution lower upper frequency
    error part parts converged reason cause scheme_used burn_in end steps rounds
"""
_COORDINATES = """
    observable modes tau p moment refine lag sampled_time sampled_snapshot elapsed elapsed_snapshot
    seeds_used largest_eigenvalue student_degrees
"""

NAMES_IN_USE = {
    *(name + ending for name in _VARIABLES.split() for ending in ("", "_se")),
    *_COORDINATES.split(),
}
