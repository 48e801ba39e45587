"""The variables of an analysis, with their dimensions and meanings."""

_CELL = "modes tau"
VARIABLES = {
    "expectation": (f"observable {_CELL}", "mean over all steps after the burn-in"),
    "weak_error": (f"observable {_CELL}", "expectation, less that of the reference cell"),
    "wasserstein_lower": (f"p {_CELL}", "lower bound on W_p to the reference cell's measure"),
    "wasserstein_upper": (f"p {_CELL}", "upper bound on W_p to the reference cell's measure"),
    "same_noise_distance": (f"p {_CELL}", "L^p distance to the reference path, in equilibrium"),
    "asymptotic_variance": (f"observable {_CELL}", "t times the variance of a time average"),
    "autocorrelation_time": (f"observable {_CELL}", "asymptotic variance over variance"),
    "effective_sample_size": (f"observable {_CELL}", "independent samples of equal worth"),
    "energy_balance": (_CELL, "mean dissipation over Tr Q_N; 1 in equilibrium"),
    "burn_in_drift": (_CELL, "mean energy after the burn-in: second half less first"),
    "burn_in_bias": (f"observable {_CELL}", "what the start may still add to the expectation"),
    "integral_bias": ("observable modes", "an integral on its grid, less that on a much finer one"),
    "ensemble_mean": (f"observable {_CELL} sampled_time", "mean over seeds"),
    "sampled_lln_error": (f"observable {_CELL} sampled_time", "lln_error at some times"),
    "sampled_strong_error": (f"p {_CELL} sampled_snapshot", "strong_error at some times"),
    "mean_square_increment": ("lag", "E |X(t + lag) - X(t)|² in the reference cell"),
    "quadrature_distance": ("modes", "distance to the path on twice the quadrature"),
    "quadrature_shift": ("observable modes", "change of a time average on twice the quadrature"),
    "contraction": (f"{_CELL} sampled_snapshot", "root mean square distance between two starts"),
    "contraction_rate": (_CELL, "rate at which that distance falls"),
    "relaxation": ("observable elapsed", "E φ(X_t) - μ(φ) from the second start"),
    "relaxation_rate": ("observable", "rate at which that falls"),
    "equilibrium_lower": ("p elapsed_snapshot", "lower bound on W_p to equilibrium"),
    "equilibrium_upper": ("p elapsed_snapshot", "upper bound on W_p to equilibrium"),
    "equilibrium_rate": ("p", "rate at which the upper bound falls"),
    "weak_order": ("refine observable", "order of the weak error in τ, or in 1/λ_N"),
    "wasserstein_order": ("refine p", "order of the upper bound on W_p"),
    "strong_order": ("refine p", "order of the strong error at the last time"),
    "weak_step": (f"refine observable {_CELL}", "expectation, less that of the next finer cell"),
    "wasserstein_step": (f"refine p {_CELL}", "upper bound on W_p to the next finer cell"),
    "strong_step": (f"refine p {_CELL}", "last strong error against the next finer cell"),
    "weak_step_fit": (f"refine observable {_CELL}", "weak_step, as weak_order fits it"),
    "wasserstein_step_fit": (f"refine p {_CELL}", "wasserstein_step, as its order fits it"),
    "strong_step_fit": (f"refine p {_CELL}", "strong_step, as strong_order fits it"),
    "strong_growth": ("p", "power of t with which the strong error of the largest τ grows"),
    "lln_order": ("observable", "power of t with which a time average's error falls"),
    "lln_moment_error": ("moment observable sampled_time", "L^moment error, in the reference cell"),
    "lln_moment_order": ("moment observable", "power of t with which that falls"),
    "lln_skewness": ("observable", "of time averages after the burn-in; 0 in the normal limit"),
    "lln_kurtosis": ("observable", "their excess kurtosis; 0 in the normal limit"),
    "holder_exponent": ("", "Hölder exponent of paths in mean square"),
    "reference_weak_error": ("refine observable", "what the reference cell still lacks"),
    "reference_distance": ("refine p", "estimated upper bound on its distance to the limit"),
    "limit": ("observable", "μ(φ) of the equation, extrapolated"),
    "exact_expectation": (f"observable {_CELL}", "closed form, if the equation is linear"),
    "exact_weak_error": (f"observable {_CELL}", "closed form, if the equation is linear"),
    "exact_wasserstein": (_CELL, "W_2 to the reference cell, if it is linear"),
    "exact_same_noise_distance": (_CELL, "same_noise_distance at p = 2, if it is linear"),
    "exact_limit": ("observable", "μ(φ) of the equation, if it is linear"),
}
EXTRA_COORDINATES = ("seeds_used", "largest_eigenvalue", "student_degrees")

_OTHERS = (
    "seed time snapshot mode axis eigenvalue wave_number relaxation_time wave_period drifts "
    "value average strong_error lln_error se degrees caution lower upper frequency "
    "error part parts converged reason cause scheme_used burn_in end steps rounds"
)
NAMES_IN_USE = {
    *(name + ending for name in VARIABLES for ending in ("", "_se")),
    *(dimension for dimensions, _ in VARIABLES.values() for dimension in dimensions.split()),
    *EXTRA_COORDINATES,
    *(name + ending for name in _OTHERS.split() for ending in ("", "_se")),
}
"""In any dataset that Ergowave returns. A parameter cannot have one of them."""
