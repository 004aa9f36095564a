"""Adaptive Metropolis within Gibbs, for any log density that numba can compile.

A density is a kernel `(values, data, block) -> float`. `block` is the position in `blocks` of the block being
updated, or `ALL_BLOCKS`; the density may leave out every term which that block's parameters do not touch, or
ignore `block` altogether. It returns -inf or NaN where the values are impossible. The parameters' priors are
added by the engine, so a prior that depends on other parameters belongs in the density, with `Flat()` here.

    @kernel
    def log_density(values, data, block):      # values: the centre, then one level per tool
        readings = unpack(data, 0)
        total = 0.0
        for tool in range(readings.size):
            if block <= 0 or block == tool + 1:
                total -= 0.5 * (values[1 + tool] - values[0]) ** 2
            if block == ALL_BLOCKS or block == tool + 1:
                total -= 0.5 * (readings[tool] - values[1 + tool]) ** 2
        return total

    parameters = [Parameter("centre", Normal(0, 10))]
    parameters += [Parameter(f"level_{tool}", start=0.0, step=1.0) for tool in range(3)]
    posterior = sample(
        log_density, pack([1.2, 0.7, 2.0]), parameters,
        blocks=[[0], [1], [2], [3]], effort=Effort(effective_draws=400, max_evaluations=2_000_000), seed=1,
    )
    posterior.draws                    # (draws, parameters)
    posterior["centre"].mean()
    posterior.diagnostics.converged, posterior.diagnostics.verdict

The engine is compiled once for all densities, holds no lock while it runs and has no global random state.
"""
